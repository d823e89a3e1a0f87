# For another processor:  make check CC=arm-linux-gnueabihf-gcc LDFLAGS=-static RUN=qemu-arm
CFLAGS ?= -O1
# Values of several types take turns in the workspace. Never add -ffast-math.
override CFLAGS += -std=c99 -fno-strict-aliasing -ffp-contract=off
OBJECTS := apneakit.o apneakit_graph.o

.PHONY: check clean

example: example.o $(OBJECTS)
	$(CC) $(LDFLAGS) -o $@ $^ -lm

run-vectors: check.o $(OBJECTS)
	$(CC) $(LDFLAGS) -o $@ $^ -lm

check: run-vectors example
	$(RUN) ./run-vectors

apneakit.o check.o example.o: apneakit.h

clean:
	rm -f *.o example run-vectors
