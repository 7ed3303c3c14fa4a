"""The firmware on a microcontroller with MicroPython: RP2040, RP2350 or ESP32."""
