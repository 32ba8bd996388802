mod command;
mod models;
mod progress;
mod values;
