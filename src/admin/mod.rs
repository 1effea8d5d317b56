//! Health, metrics, the JSON API and the console.
