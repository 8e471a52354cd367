# make && mpirun -n 2 build/plate
DEX2C ?= node ../../dist/cli.js
MPICC ?= mpicc
CFLAGS ?= -O2 -fopenmp

build/plate: main.c build/slab.c build/slab.h
	$(MPICC) $(CFLAGS) -Ibuild main.c build/slab.c -lm -o $@

build/%.c build/%.h: %.dx
	$(DEX2C) $< -o build --depfile build/$*.d --float 64 --export step --export gradient

-include $(wildcard build/*.d)
