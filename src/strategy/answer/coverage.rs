//! What is known of a recommendation on each instance.

use super::gain::Gain;

/// On which instances the recommendation has run. Values are in the user's sign, and a trial stands for its instance.
#[derive(Clone, Debug, Default)]
pub(crate) struct Coverage {
    /// The aggregate over those that it has run, of so many.
    pub value: f64,
    pub run: usize,
    pub of: usize,
    /// How many settings were tried.
    pub settings: usize,
    /// Its first result on each instance.
    pub cases: Vec<usize>,
    /// For each constraint by name, the one of those in which it is nearest to its limit.
    pub governing: Vec<(String, usize)>,
    /// The same for the tests.
    pub tests: (usize, usize),
    pub test_value: Option<f64>,
    /// How many instances are listed as tests, and are none because the search has run on them.
    pub seen_tests: usize,
    /// The gain is that on the tests. Then the gain on the other instances is given too.
    pub is_tested: bool,
    pub training_gain: Option<Gain>,
    /// The instances that are set aside.
    pub aside: Vec<usize>,
    /// How many of its runs timed out, and how many of the defaults' runs failed.
    pub timeouts: usize,
    pub defaults_crashed: usize,
    pub pairs: Vec<Pair>,
}

/// The recommendation and the defaults on one instance, which this trial names.
#[derive(Clone, Debug)]
pub(crate) struct Pair {
    pub trial: usize,
    pub ours: f64,
    pub theirs: f64,
    pub is_test: bool,
}
