//! Why a file, or a number in it, cannot be read.

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{problem}", line.map_or(String::new(), |line| format!("line {line}: ")))]
pub(crate) struct ParseError {
    /// From 1. None for the file as a whole, or for a value whose place only the caller knows.
    pub line: Option<u32>,
    /// The cause, and then the remedy.
    pub problem: String,
}

impl ParseError {
    pub fn new(problem: impl Into<String>) -> Self {
        Self { line: None, problem: problem.into() }
    }

    pub fn at(line: u32, problem: impl Into<String>) -> Self {
        Self::new(problem).on(line)
    }

    pub fn on(self, line: u32) -> Self {
        Self { line: Some(line), ..self }
    }
}
