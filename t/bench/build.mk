BENCH_TOOLS += $(BUILD)/t/handshakes

$(BUILD)/t/handshakes: $(call objects,t/bench/handshakes.c) $(LIBKINDRED) $(BASE_LIB)
	$(LINK) $(KINDRED_LDLIBS) -ltss2-esys
