# make check        runs the test vectors on this machine
# make stream       builds the example that scores a CSV file sample by sample
# make example      builds the example that gives a whole night at 4 Hz to apneakit_score
# make cortex-m4    runs the vectors on an emulated Cortex-M4, and prints RAM, flash, stack and instructions
# make cortex-m4-night NIGHT="/path/to/night.csv{{ " 32" if needs_rate }}"    scores a file of yours there
# The last two need Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm, or their like.
# For another Linux:  make check CC=arm-linux-gnueabihf-gcc LDFLAGS=-static RUN=qemu-arm

CFLAGS ?= -O2
# Never add -ffast-math: missing samples are NaN.
STANDARD := -std=c99 -ffp-contract=off -Wall -Wextra
override CFLAGS += $(STANDARD)
LIBRARY := apneakit.c apneakit_graph.c
OBJECTS := $(LIBRARY:.c=.o)

.PHONY: check cortex-m4 cortex-m4-night clean

example stream: %: %.o $(OBJECTS)
	$(CC) $(LDFLAGS) -o $@ $^ -lm

run-vectors: check.o $(OBJECTS)
	$(CC) $(LDFLAGS) -o $@ $^ -lm

check: run-vectors example stream
	$(RUN) ./run-vectors

apneakit.o check.o example.o stream.o: apneakit.h

ARM ?= arm-none-eabi-
ARM_CC := $(ARM)gcc -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -O2 $(STANDARD)
ON_BOARD := cortex_m4_start.c --specs=rdimon.specs -Wl,--section-start=.vectors=0 -lm
QEMU := qemu-system-arm -machine mps2-an386 -display none -monitor none -serial none -semihosting

check.elf: check.c cortex_m4.h cortex_m4_start.c apneakit.h $(LIBRARY)
	$(ARM_CC) -DON_CORTEX_M4 -o $@ check.c $(LIBRARY) $(ON_BOARD)

stream.elf: stream.c cortex_m4_start.c apneakit.h $(LIBRARY)
	$(ARM_CC) -o $@ stream.c $(LIBRARY) $(ON_BOARD)

# The library alone, with all that it takes from libm and libc.
library.elf: apneakit.h $(LIBRARY)
	$(ARM_CC) -o $@ $(LIBRARY) -nostartfiles --specs=nano.specs -Wl,--entry=apneakit_start -lm

cortex-m4: check.elf library.elf
	$(QEMU) -icount shift=0 -kernel check.elf
	@$(ARM)size library.elf | awk 'NR == 2 { \
		print "RAM: " {{ c.state_bytes }} + $$2 + $$3 " bytes (state and statics)"; \
		print "Flash: " $$1 + $$2 " bytes" }'

# A night with no index ends with status 3, which is a result and no failure.
cortex-m4-night: stream.elf
	$(QEMU) -kernel stream.elf -append "$$NIGHT" || [ $$? -eq 3 ]

clean:
	rm -f *.o *.elf example stream run-vectors
