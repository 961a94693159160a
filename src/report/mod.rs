//! What a study has found, in words and pictures.

pub(crate) mod words;
