/* The C twin of peakwire_edge/detect/window.py, where the method is explained. cffi reads this file too. */

typedef struct {
    int size;     /* rows in the window */
    int channels; /* numbers in a row */
    int oldest;   /* the row that goes next */
    double *rows; /* size by channels */
    double *gram; /* size by size */
    double *rest; /* size by size, for the factorisation */
} rank_window;

/* row holds `channels` doubles, at any alignment. */
void rank_window_push(rank_window *window, const void *row);
double rank_window_energy(const rank_window *window);
int rank_window_count_above(rank_window *window, double threshold);
