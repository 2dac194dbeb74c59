// An Arduino sketch with the four Firmata messages that a valve needs. It is deaf while it boots, as a real one is.
#include <Arduino.h>

static bool is_output[20];

static int next() {
    while (!Serial.available()) {}
    return Serial.read();
}

void setup() {
    delay(300);
    Serial.begin(57600);
}

void loop() {
    int command = next();
    if (command == 0xF9) {
        const uint8_t version[] = {0xF9, 2, 5};
        Serial.write(version, sizeof version);
    } else if (command == 0xF4) {
        int pin = next() % 20;
        is_output[pin] = next() == 1;
        pinMode(pin, is_output[pin] ? OUTPUT : INPUT);
    } else if (command == 0x90 || command == 0x91) {
        int bits = next();
        bits |= next() << 7;
        for (int bit = 0, pin = 8 * (command & 1); bit < 8; bit++, pin++)
            if (is_output[pin]) digitalWrite(pin, bits >> bit & 1);
    } else if (command == 0xF0 && next() == 0x6D) {
        uint8_t pin = next() % 20;
        const uint8_t state[] = {0xF0, 0x6E, pin, is_output[pin], (uint8_t)digitalRead(pin), 0xF7};
        Serial.write(state, sizeof state);
    }
}
