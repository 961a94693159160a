//! The tuned constants of the plan, the descents, the race and the cloud of draws, each with its reason. A constant that
//! only bounds time or memory, or that belongs to one named method, stands beside its code.

// The plan.

/// A search that runs every case needs this many configurations for each searched axis and one more. Without a real
/// axis there are no last digits to gain, and a race stays ahead for twice as long.
pub(super) const CONFIGURATIONS_PER_AXIS: usize = 5;
/// Among so few instances a race has nothing to skip: always, and where the budget is no number of runs.
pub(super) const FEWEST_RACED: usize = 4;
pub(super) const FEWEST_RACED_UNCOUNTED: usize = 7;
/// Running one configuration in every case may take at most one part in so many of the budget.
pub(super) const SURVEYS_PER_BUDGET: usize = 4;

// Taking turns.

/// From this share of the budget on, every trial goes to the local model while it has use for it.
pub(super) const LAST_STRETCH: f64 = 0.65;

// The descent on the model of the value.

/// The local model's trials cannot tell the slopes and bends of more axes than this.
pub(super) const MAX_AXES: usize = 100;
/// Among many, one matters if its length scale is below this many times the shortest.
pub(super) const RELEVANT: f64 = 15.0;
/// A ladder with this many levels is as good as continuous.
pub(super) const FINE_LADDER: u64 = 200;
/// A better point this far away, in the metric's units, lies in another basin.
pub(super) const FAR: f64 = 3.0;
/// Only the latest closed basins are remembered, which bounds the time and the memory.
pub(super) const MAX_CLOSED: usize = 60;
/// A basin is given up when a step there promises less than this share of its gap to the best.
pub(super) const HOPELESS: f64 = 1e-2;
/// No trial is spent on a gain below this share of both the loss and the losses' spread.
pub(super) const NEGLIGIBLE: f64 = 1e-11;
/// A basin within this of the best, in warped units, may be as deep.
pub(super) const RIVAL: f64 = 0.02;
/// This near to a bottom, in lengths, the global model is too coarse to show a ridge.
pub(super) const BESIDE: f64 = 0.15;
/// A rise of less than this, in warped units, is no ridge between basins.
pub(super) const RIDGE: f64 = 1e-2;
/// A ladder with this many levels moves in local steps too, by whole levels.
pub(super) const MOVING_LADDER: u64 = 6;
/// While other choices may be better, digits below this, in warped units, wait for the last stretch.
pub(super) const CAN_WAIT: f64 = 1e-3;
/// Under noise, the local results must span so many standard deviations, and a step must promise so many.
pub(super) const CLEAR_RANGE: f64 = 30.0;
pub(super) const CLEAR_GAIN: f64 = 1.0;
/// After a gain, so many local steps may miss before the global model has its turn.
pub(super) const PATIENCE: usize = 8;
/// Fewer learn the metric too slowly, and more blur the last digits.
pub(super) const NEIGHBOURS_PER_DIM: usize = 7;
/// These bound the time of a step.
pub(super) const MAX_NEIGHBOURS: usize = 250;
pub(super) const MAX_LIMITS: usize = 8;
/// A full matrix for more axes than this takes too many trials to learn.
pub(super) const MAX_TURNED: usize = 20;
/// How far below the best trial a cone's tip may be, as a share of the losses' spread.
pub(super) const CONE_OFFSETS: [f64; 5] = [0.01, 0.03, 0.1, 0.3, 1.0];
/// Below this, in the cube, a step changes a smooth function by less than rounding.
pub(super) const MIN_STEP: f64 = 1e-11;
/// A step stays within this distance on each axis of the metric, which thereby sizes the region.
pub(super) const RADIUS: f64 = 0.4;
/// A constraint should hold by this many standard deviations.
pub(super) const CONSTRAINT_SIGMAS: f64 = 0.5;

// The descent on the model of the outputs.

/// Half the side of the box: at first, and its bounds.
pub(super) const FIRST_RADIUS: f64 = 0.25;
pub(super) const RADII: (f64, f64) = (1e-8, 0.5);
/// The box grows when a step gains the greater of these shares of its predicted reduction, and shrinks below the less.
pub(super) const LOW_RATIO: f64 = 0.1;
pub(super) const HIGH_RATIO: f64 = 0.7;
/// Shares of the loss: a predicted reduction below the first is none, and a descent that gains less than the second has stalled.
pub(super) const CONVERGED: f64 = 1e-10;
pub(super) const STALLED: f64 = 1e-6;
/// Workers beside the first try steps in boxes of these sizes, relative to the radius.
pub(super) const SPARE_RADII: [f64; 5] = [1.0, 0.3, 2.5, 0.1, 0.6];
/// The least weight of a violation in the merit.
pub(super) const MIN_PENALTY: f64 = 0.1;
/// A failure within so many radii of the centre cuts off the side of the box that is nearer to it.
pub(super) const CUT_REACH: f64 = 3.0;
/// Between two descents the global model gets a trial for each axis, and two more, up to this.
pub(super) const MAX_PAUSE: usize = 8;
/// Where there are choices, the global model gets a trial after so many steps, until this share of the budget is spent.
pub(super) const STEPS_PER_TURN: usize = 2;
pub(super) const CHOICES_SHARE: f64 = 0.85;
/// A descent at a cheap fidelity moves on to the target once this share of the budget is spent.
pub(super) const CHEAP_SHARE: f64 = 0.3;
/// A trial whose residuals have changed this many times as fast as is usual has blown up, and is left out. So has
/// one whose loss has changed so many times as fast, as a penalty value does.
pub(super) const BLOWN_UP: (f64, f64) = (10.0, 1e4);
/// The first steps along the axes: in a fit, and otherwise.
pub(super) const FIRST_STEPS: (f64, f64) = (0.05, 0.1);
/// A probe of exact results is no longer than this.
pub(super) const FINE_STEP: f64 = 1e-3;
/// Under noise, a probe changes the residuals by this many standard deviations.
pub(super) const PROBE_SIGNAL: f64 = 10.0;
pub(super) const MAX_PROBE: f64 = 0.1;
/// So many roundings are drawn, each with a standard deviation of up to so many levels.
pub(super) const ROUNDINGS: usize = 500;
pub(super) const WIDEST_ROUNDING: f64 = 1.2;
/// Of all moves of two sizes, so many are checked on the model.
pub(super) const CHECKED_MOVES: usize = 30;
/// Among reals, more sizes than this are rounded together, since each would take two more solves.
pub(super) const MAX_BRANCHED: usize = 12;
/// The weight of a violation in the step, and the most that it gets in the merit.
pub(super) const MAX_PENALTY: f64 = 100.0;
/// A step aims this far inside each limit, so that rounding does not break it.
pub(super) const CLEARANCE: f64 = 1e-10;

// The cloud of draws, under tolerances and uncertain loads.

/// A design is judged on so many draws as nature makes them, so many of a wider scatter, and about so many that lie
/// where its limits are broken. Together they give a chance of failure to within a few percent of itself.
pub(super) const PLAIN_DRAWS: usize = 1024;
pub(super) const WIDE_DRAWS: usize = 512;
pub(super) const WIDE_SD: f64 = 2.0;
pub(super) const TAIL_DRAWS: usize = 2048;
/// A normal scatter has no worst case. Without a `probability`, three standard deviations stand for one.
pub(super) const UNSTATED_FAILURES: f64 = 0.00135;
/// A step aims at this share of the allowed failures, so that one more result does not put its design over the limit.
pub(super) const AIMED_FAILURES: f64 = 0.9;
/// So many draws stand for a percentile while the design moves.
pub(super) const STAND_INS: usize = 8;
/// Half the side of the box in which the design moves, each time that the stand-ins are chosen anew.
pub(super) const CLOUD_RADII: [f64; 3] = [0.15, 0.05, 0.02];
/// One run in so many has nominal parts, since only such a run can be the answer.
pub(super) const CYCLE: usize = 5;
/// Until this share of the budget is spent, some runs look for a better design elsewhere.
pub(super) const EXPLORED_SHARE: f64 = 0.65;
/// The model learns from so many runs, the nearest to the design.
pub(super) const CLOUD_NEIGHBOURS: usize = 160;
/// Two runs are as good as one if their features are nearer than this.
pub(super) const SAME_RUN: f64 = 1e-3;
/// The edge of the crashes is unsure by this share of the distance to the nearest run.
pub(super) const CRASH_EDGE_SD: f64 = 0.3;
/// A 95% interval reaches so many of the model's standard deviations, as its kernel is fitted and not known.
pub(super) const MODEL_ERRORS: f64 = 3.0;

// Races and repeats.

/// A challenger that only draws level for so many runs changes nothing.
pub(super) const DRAWS: usize = 3;
/// The incumbent has at most one run for so many of the budget.
pub(super) const BUDGET_PER_CELL: usize = 8;
/// Each finalist gets about this many of the runs kept for confirming.
pub(super) const RUNS_PER_FINALIST: usize = 3;
/// A fitted nugget above this means noise, or ruggedness.
pub(super) const SUSPECT_NUGGET: f64 = 1e-3;
/// A noise test that gives no result is tried so many times.
pub(super) const NOISE_TESTS: usize = 2;
/// A smaller budget cannot spare a run for the test.
pub(super) const MIN_TESTED_BUDGET: usize = 8;
/// An instance is set aside for good once so many runs have failed on it, and none has succeeded.
pub(super) const PROBES: usize = 5;
pub(super) const PROBE_CANDIDATES: u64 = 64;
