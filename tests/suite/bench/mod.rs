//! `xcapd bench`, in small runs. Nothing here judges speed.

mod compare;
mod load;
