# make && build/smooth
DEX2C ?= node ../../dist/cli.js
CFLAGS ?= -O2 -fopenmp

build/smooth: main.c build/filter.o build/filter.h
	$(CC) $(CFLAGS) -Ibuild main.c build/filter.o -lm -o $@

# A pattern rule with two targets makes both in one run.
build/%.c build/%.h: %.dx
	$(DEX2C) $< -o build --depfile build/$*.d

build/filter.o: build/filter.c build/filter.h

# These add the files that each source imports.
-include $(wildcard build/*.d)
