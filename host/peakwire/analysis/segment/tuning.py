"""Every number of the front end that rests on judgement. Widths are at half height, and noise is peak to peak."""

# stretches
FEWEST_SCANS = 12  # fewer cannot show both a peak and its noise
GAP_STEPS = 2.5  # a longer step between scans is a gap: diode arrays skip one scan as a matter of course
LONGEST_GAP_SCANS, LONGEST_GAP_SHARE = 200, 0.1  # of the run: across a longer gap nothing is assumed
NOISY_TIMES = 10  # the usual channel: a noisier one, such as 190 nm, counts for less in the trace
WIDE_PEAK_SCANS = 8  # among narrower peaks, only a spike of one scan can be told from them

# faults
LONGEST_SPIKE_SCANS, LONGEST_DROPOUT_SCANS = 6, 12
SPIKE_SD = 8  # of the noise, and of the bridge's error: chance never gives so much
SMALLEST_BESIDE = 0.08  # of a spike: a smaller one beside it is not seen
LARGEST_FLANK = 0.008  # of a spike: if its neighbours stray further, they are the flanks of a narrow peak
CEILING_SD = 5  # of the noise: readings this near the highest are level with it
CUT_TIMES = 20  # that: how far the flanks of a cut top fall within half its length
SOFT_CEILING, SOFT_KNEE = 0.003, 0.15  # of the height: an amplifier creeps through the first, and bends from the second
FLAT_TIMES = 5  # as long as a Gaussian's top: no sum of fused peaks is so flat

# ladder
QUIET_QUANTILE = 0.1  # of the windows: peaks may fill all the others
OVER_QUIETEST = 3  # or more still, so noise is at most this many times that of the quietest window,
OVER_RANDOM_WALK, RIPPLE_SHARE = 5, 0.01  # and at most this many random walks, or else this share of the whole range
FASTEST_GROWTH = 4  # from one rung to the next, unless it is ripple: that of a smooth curve
EVEN_TIMES = 2  # where the usual window is within this of the quietest, ripple fills the run
RIPPLE_RUNGS = 4  # its period may be eight times the window that holds one kick
FLICKER_SHARE = 0.03  # of the level: the most noise that a flame or a source adds

# summits
CLEARANCE = 3  # times the noise: a peak's least height, as for a limit of detection
PLAIN_CLEARANCE = 9  # for what is seen on one side only, or may be baseline: about a limit of quantitation
LOPSIDED_SHARE = 0.15  # of its fall on one side: what falls less on the other is a step or a shoulder
PART_SHARE = 0.2  # of a summit's height or area: with narrower ones as large as this on its top, it is their sum
CALM_SHARE = 0.1  # of a summit's height: trace that swings less is baseline to it
DIP_SHARE = 0.25  # of a minimum's depth: how much of it must lie under the baseline
ROUND_TOP = 0.22  # of its fall, half-way to half height: a Gaussian falls 0.16, and a decay 0.29
FLANK_SHARES, FLANK_WIDTHS = (0.15, 0.7), 0.47  # of its height: a Gaussian's flank lies between these for so long
MOST_PARTS = 6  # times their own width: fused peaks that make a broader summit show as several
BODY_HALF_WIDTHS = 2.6  # a Gaussian is down to a hundredth here

# layers
BROAD_TIMES = 5  # as wide: a simple curve can follow such a carrier under its rider
NARROW_FIRST = 3  # times as wide, for a low swell that only lies beside it
RIDER_AREA = 0.25  # of its parent's, at most
RIDER_GAP = 2  # parent's widths between their bodies: nearer than this, the resolver divides better than a skim
RIDER_REACH = 3  # parent's widths for each e-fold by which it is the larger: how far its tail may lift a rider
SHARING_GAP = 2  # widths between bodies: nearer than this, a tail may lift the valley
MOST_LAYERS = 6
BURST_SCANS = 3  # a shorter rise of a few ions is chance

# humps
LEFTOVER_SHARE = 0.5  # of the area of the peaks on a swell: a smaller one may be their own tails
BELL_MISFIT = 0.05  # of its height: a tailing peak is nearer than this to a bell, and a gradient's hump is not
BOX_SHARE = 0.8  # of its width: a top that is flat for longer lies between two steps
NOTED_SHARE = 0.001  # of the peaks' total area: a smaller hump would change no report

# feet
FOOT_SHARE = 1e-3  # of the height: trace that swings less holds no shoulder worth finding
GROUND_SHARE = 0.03  # nor does trace that swings less than this, if it goes on doing so
FRONT_WIDTHS, TAIL_WIDTHS = 0.2, 0.4  # beyond the body, for each e-fold of height over noise
BEND = 0.1  # of the ground's curvature counts as noise there: long feet on curved ground cost more than they gain
WALK_WINDOWS = 1.5  # five to nine widths: how far shoulders are sought
CARRIER_PARTS = 20  # a rider's foot is this part of its carrier's width, if they are equally tall
TAIL_ROOM = 3  # widths before a neighbour's body: a foot may pass the valley as far as that
TAIL_GAIN = 2e-3  # of the area: a tail is followed while each step adds more
MOST_FALL = 1.5  # times its depth: a dip's foot that is higher stands on a peak, and the other way round
STEP_SHARE = 0.5  # of the height: feet that differ by more have a step between them

# floors
MARGIN_WIDTHS = 3  # of baseline on each side, for the resolver
ANCHOR_REACH = 1 / 8  # of the narrowest width: a point of the baseline is the mean of at least so much on each side
SUNKEN_SHARE = 0.002  # of the smallest peak: the trace may lie this far under its baseline
OPEN_WIDTHS, OPEN_FLANK_WIDTHS = 1.5, 1  # of calm trace: less does not show the ground's slope, or a flank's
BOW_DOUBT = 1 / 8  # of what the baseline departs from a straight line: its standard error
WANDER_SD = 1 / 5  # of the noise at a peak's width: that of the baseline's level
HOLDING_WIDTHS = 3  # a valley holds the baseline up if its openness times its distance from the last hold is more

# clusters
STRAY_SHARE = 0.005  # of the height: a margin ends where the trace strays further
RESTING_SHARE = 0.005  # of the smaller neighbour: a lower valley is on the baseline
MOST_PARTED = 2  # summits: of more, those that a low valley parts are resolved apart
MOST_SUMMITS = 5  # in a cluster, since fitting slows with the cube of the peaks,
HIGH_VALLEY_SHARE = 0.1  # but twice as many if no valley is lower than this
MOST_CANCELLED = 1 / 3  # of the smaller: more than this, a peak and a dip beside it are not taken to hide
BUNCHED_WIDTH_SCANS = 16  # more scans than this across a peak add time and no information
