// Sends four analogue inputs to driftbell once a second, as bridge frames.
#include "bridge.h"

const uint8_t NODE = 1;
const unsigned long BAUD = 115200;
const unsigned long PERIOD_MS = 1000;
const uint8_t PINS[] = {A0, A1, A2, A3};
const size_t COUNT = sizeof PINS / sizeof PINS[0];

uint32_t seq = 0;
unsigned long lastSent = 0;

void setup() {
  Serial.begin(BAUD);
}

void loop() {
  // A difference of unsigned times stays right when millis() wraps, every 49 days.
  if (millis() - lastSent < PERIOD_MS) {
    return;
  }
  lastSent += PERIOD_MS;

  float values[COUNT];
  for (size_t i = 0; i < COUNT; i++) {
    values[i] = analogRead(PINS[i]);
  }
  uint8_t frame[BRIDGE_FRAME_SIZE(COUNT)];
  Serial.write(frame, bridge_encode(frame, sizeof frame, NODE, seq++, values, COUNT));
}
