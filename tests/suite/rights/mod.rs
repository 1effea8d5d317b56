//! Names, views and rights of each usage.
