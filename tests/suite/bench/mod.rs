//! `xcapd bench`, in small runs. Nothing here asserts speed.

mod compare;
mod load;
