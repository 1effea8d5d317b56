//! Application usages: names, views, and who may read and write.
