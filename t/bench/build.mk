BENCH_TOOLS += $(BUILD)/t/handshakes $(BUILD)/t/stamps

$(BUILD)/t/handshakes: $(call objects,t/bench/handshakes.c) $(LIBKINDRED) $(BASE_LIB)
	$(LINK) $(KINDRED_LDLIBS) -ltss2-esys

$(BUILD)/t/stamps: $(call objects,t/bench/stamps.c) $(LIBKINDRED)
	$(LINK) $(KINDRED_LDLIBS)
