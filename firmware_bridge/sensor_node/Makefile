# Builds the sketch for an Arduino Uno with Debian's gcc-avr, avr-libc and arduino-core-avr,
# and prints its size. The Arduino IDE needs none of this.
BUILD ?= ../../build/avr
SKETCH ?= sensor_node.ino
ARDUINO ?= /usr/share/arduino/hardware/arduino/avr

CORE := $(ARDUINO)/cores/arduino
CORE_SOURCES := hooks.c wiring.c wiring_analog.c wiring_digital.c \
	abi.cpp HardwareSerial.cpp HardwareSerial0.cpp main.cpp Print.cpp
FLAGS := -mmcu=atmega328p -DF_CPU=16000000L -Os -flto -ffunction-sections -fdata-sections \
	-I$(CORE) -I$(ARDUINO)/variants/standard -I.
CXX_FLAGS := -std=gnu++11 -fno-exceptions -fno-threadsafe-statics
STRICT := -Wall -Wextra -Werror

.PHONY: size
size: $(BUILD)/sketch.elf
	avr-objcopy -O ihex -R .eeprom $< $(BUILD)/sketch.hex
	avr-size $<

$(BUILD)/sketch.elf: $(BUILD)/sketch.o $(BUILD)/bridge.o $(CORE_SOURCES:%=$(BUILD)/%.o)
	avr-gcc $(FLAGS) -Wl,--gc-sections $^ -o $@

$(BUILD)/sketch.o: $(SKETCH) bridge.h | $(BUILD)
	avr-g++ $(FLAGS) $(CXX_FLAGS) $(STRICT) -include Arduino.h -x c++ -c $< -o $@

$(BUILD)/bridge.o: bridge.c bridge.h | $(BUILD)
	avr-gcc $(FLAGS) -std=c99 -pedantic $(STRICT) -c $< -o $@

$(BUILD)/%.c.o: $(CORE)/%.c | $(BUILD)
	avr-gcc $(FLAGS) -std=gnu11 -w -c $< -o $@

$(BUILD)/%.cpp.o: $(CORE)/%.cpp | $(BUILD)
	avr-g++ $(FLAGS) $(CXX_FLAGS) -w -c $< -o $@

$(BUILD):
	mkdir -p $@
