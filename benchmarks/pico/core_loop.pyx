# cython: language_level=3, boundscheck=False, wraparound=False
# distutils: extra_compile_args = -O3
"""Runs rp2040py's chip with the quicker core of thumb.h, and notes where the cycles go."""

from rp2040py.native._cortex_m0_core cimport CortexM0Core
from rp2040py.native._rp2040 cimport RP2040
from rp2040py.native._simulation_clock cimport SimulationClock

cdef extern from "thumb.h":
    ctypedef struct Core:
        unsigned int *r
        int n, z, c, v
        unsigned char *rom
        unsigned char *flash
        unsigned char *sram
        unsigned int cycles
    int step(Core *core)

cdef enum:
    CYCLE_NS = 8  # 125 MHz
    REGION_SLOTS = 0x80000  # instructions in 1 MB

SLOTS = 3 * REGION_SLOTS  # the boot ROM, flash and memory


cdef class Processor:
    cdef Core quick
    cdef CortexM0Core core
    cdef SimulationClock clock

    def __init__(self, RP2040 chip):
        self.core, self.clock = chip.core, chip.clock
        self.quick.r, self.quick.rom = &chip.core.registers[0], <unsigned char *> &chip._bootrom[0]
        self.quick.flash, self.quick.sram = &chip._flash[0], &chip._sram[0]

    def run(self, double until_ns, unsigned long long[::1] cycles_at):
        cdef double left_ns
        cdef unsigned int slot, cycles
        while self.clock._nanos_counter < until_ns:
            left_ns = min(until_ns, self.clock._next_alarm.nanos if self.clock._next_alarm is not None else until_ns)
            left_ns -= self.clock._nanos_counter
            if self.core.waiting:
                self.clock.tick(left_ns)
            elif self.core.interrupts_updated:
                self.core.check_for_interrupts()
            elif not self._run_quickly(left_ns, &cycles_at[0]) and not self.core.interrupts_updated:
                slot, cycles = _slot(self.quick.r[15]), self.core.execute_instruction()
                cycles_at[slot] += cycles
                self.clock.tick(cycles * CYCLE_NS)

    cdef bint _run_quickly(self, double left_ns, unsigned long long *cycles_at):
        """False if the next instruction is one for rp2040py."""
        cdef Core *quick = &self.quick
        cdef unsigned int slot, before, most = <unsigned int> (left_ns / CYCLE_NS)
        cdef bint went_on = True
        quick.n, quick.z, quick.c, quick.v, quick.cycles = self.core.n, self.core.z, self.core.c, self.core.v, 0
        while went_on and quick.cycles <= most:
            slot, before = _slot(quick.r[15]), quick.cycles
            went_on = step(quick)
            cycles_at[slot] += quick.cycles - before
        self.core.n, self.core.z, self.core.c, self.core.v = quick.n, quick.z, quick.c, quick.v
        self.clock.tick(quick.cycles * CYCLE_NS)
        return went_on


cdef inline unsigned int _slot(unsigned int address):
    return (address >> 28) % 3 * REGION_SLOTS + (address >> 1) % REGION_SLOTS
