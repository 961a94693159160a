//! Finds the best settings for something that is expensive to run, by Bayesian optimization.
//!
//! This is the library behind the `bopt` command, and it reads the same TOML. A study can call a closure:
//!
//! ```
//! use bopt::{Config, Study};
//!
//! let config = Config::parse(
//!     "[parameters]
//!      x = { min = -5, max = 5 }
//!      [stop]
//!      evaluations = 25
//!      [strategy]
//!      seed = 1",
//! )?;
//! let mut study = Study::new(config)?;
//! let best = study.optimize(|values| (values["x"].as_f64().unwrap() - 2.0).powi(2))?.unwrap();
//! assert!(best.outputs["value"] < 0.1);
//! # Ok::<(), bopt::Error>(())
//! ```
//!
//! Or you run the trials yourself. With [`Study::open`] they are stored in a folder, which
//! `bopt status` and `bopt report` can read.
//!
//! ```
//! use bopt::{Config, Study};
//!
//! let config = Config::parse("parameters.solver.choices = ['cg', 'gmres']\nobjective.maximize = 'speed'")?;
//! let mut study = Study::new(config)?;
//! while let Some(trial) = study.ask()? {
//!     let speed = if trial.parameters["solver"].as_str() == Some("cg") { 3.0 } else { 2.0 };
//!     study.tell(trial.id, [("speed", speed)])?;
//! }
//! assert_eq!(study.best().unwrap().parameters["solver"].to_string(), "cg");
//! # Ok::<(), bopt::Error>(())
//! ```

mod acquisition;
mod bench;
#[doc(hidden)]
pub mod cli;
mod config;
mod expr;
#[cfg(fuzzing)]
pub mod fuzz;
mod history;
mod math;
mod model;
mod report;
mod runner;
mod space;
mod strategy;
mod study;
mod text;
mod trial;

pub use config::{Config, ConfigError};
pub use expr::Value;
pub use space::Parameters;
pub use study::{Error, Study};
pub use trial::{Outputs, State, Trial};
