/* For kernel_aarch64.py: reads rows of doubles, and prints the window's rank and energy after each. */

#include <stdio.h>

#include "rank_window.h"

int main(void)
{
    static double row[CHANNELS], rows[SIZE * CHANNELS], gram[SIZE * SIZE], rest[SIZE * SIZE];
    rank_window window = {SIZE, CHANNELS, 0, rows, gram, rest};
    while (fread(row, sizeof row, 1, stdin) == 1) {
        rank_window_push(&window, row);
        printf("%d %.17g\n", rank_window_count_above(&window, LEVEL * LEVEL), rank_window_energy(&window));
    }
    return 0;
}
