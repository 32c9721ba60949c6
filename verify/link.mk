KINDRED_LDLIBS := -lssl -lcrypto -pthread
