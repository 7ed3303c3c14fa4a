/* The descent of fitting/fit.py, for an EMG on a warped time axis. Arrays are in C order, and named as there. */

typedef struct {
    int scans, factors, peaks, waves, baselines, flanks, misfit_scans;
    const double *places, *scores, *variance, *gross, *baseline_shapes, *anchors, *flattening;
    const double *priors; /* (2 + waves, 3): usual, shared sd and own sd, from the log width on */
    double largest, misfit_terms, chance_variance, longest_step;
    double place_sd, student_terms, most_flattening, flattening_sd;
    double widening, viewpoint_along, viewpoint_off;
    double first_damping, most_damping, damping_step;
} problem;

/* `block` holds a state: the arrays of `lay_out`, end to end. Its first three give the start, and it is left holding
   the end. Returns 0 if rounding left some equations without a solution, or if there was no memory. */
int descend(const problem *fit, double *block, int most_steps, double least_gain);
