//! Counts how often the statements about a fit are true.

use crate::math::random::Stream;
use crate::trial::State;
use crate::{Config, Study};

const TIMES: [f64; 12] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0, 11.0];
const FITS: u64 = 200;

fn decay(height: f64, rate: f64, t: f64) -> f64 {
    height * (-rate * t).exp()
}

/// A study after its search, on data of the decay with a height of 5 and a rate of 0.3, from a program with six digits.
fn fitted(seed: u64, keys: &str, noise: fn(&mut Stream) -> f64) -> Study {
    let mut stream = Stream::new(seed, "test", 0);
    let measured = TIMES.map(|t| decay(5.0, 0.3, t) + 0.1 * noise(&mut stream));
    let config = format!(
        "[parameters]\nheight = {{ min = 3, max = 8 }}\nrate = {{ min = 0.1, max = 0.6 }}\n[strategy]\nseed = {seed}\n\
         [fit]\nx = 't'\nsigma = 0.1\nmeasured = {{ t = {TIMES:?}, y = {measured:?} }}\n{keys}"
    );
    let mut study = Study::new(Config::parse(&config).unwrap()).unwrap();
    let misfit = study.config.goal.misfit.clone().unwrap();
    for index in 0..12 {
        let mut trial = study.ask_many(1).unwrap().remove(0);
        let [height, rate] = ["height", "rate"].map(|name| trial.parameters[name].as_f64().unwrap());
        let rows = TIMES.map(|t| format!("{t} {:.5e}\n", decay(height, rate, t))).concat();
        trial.set_curves(Some(misfit.read(&format!("t y\n{rows}")).unwrap()));
        misfit.sum_up(&mut trial).unwrap();
        trial.state = State::Done;
        study.document.trials[index] = trial;
    }
    study
}

/// The shares of the bands' points and of the rate's intervals that hold the truth, and of the fits with a warning.
fn shares(keys: &str, noise: fn(&mut Stream) -> f64) -> [f64; 3] {
    let mut counts = [0.0; 3];
    for seed in 0..FITS {
        let mut study = fitted(seed, keys, noise);
        let uncertainty = study.recommend().uncertainty.unwrap();
        for row in &study.bands(&uncertainty, 0).unwrap()[0].rows {
            let [low, high] = row.ends.unwrap();
            counts[0] += f64::from((low..=high).contains(&decay(5.0, 0.3, row.at))) / TIMES.len() as f64;
        }
        let rate = uncertainty.parameters[1].estimate;
        counts[1] += f64::from(rate.is_some_and(|rate| (rate.low..=rate.high).contains(&0.3)));
        counts[2] += f64::from(uncertainty.quality.odd_scatter.is_some() || !uncertainty.quality.patterned.is_empty());
    }
    counts.map(|count| count / FITS as f64)
}

#[test]
fn bands_and_intervals_hold_the_truth_as_often_as_they_say_and_warnings_are_rare() {
    let [bands, intervals, warnings] = shares("", Stream::normal);
    assert!((0.9..0.99).contains(&bands) && (0.9..0.99).contains(&intervals), "{bands} {intervals}");
    assert!(warnings <= 0.04, "{warnings}");
}

#[test]
fn so_do_those_of_a_robust_loss_among_outliers() {
    let wild =
        |stream: &mut Stream| if stream.normal().abs() > 1.645 { 10.0 * stream.normal() } else { stream.normal() };
    let [bands, intervals, _] = shares("loss = 'huber'", wild);
    assert!((0.9..0.99).contains(&bands) && (0.9..0.99).contains(&intervals), "{bands} {intervals}");
}
