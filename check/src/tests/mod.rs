mod command;
mod memory;
mod models;
mod progress;
mod values;
