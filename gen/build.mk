BASE_SOURCES := $(addprefix gen/lib/,error.c bytes.c reader.c file.c text.c process.c)
BASE_LIB := $(BUILD)/obj/libbase.a
$(BASE_LIB): $(call objects,$(BASE_SOURCES) gen/lib/cli.c)
	$(ARCHIVE)
