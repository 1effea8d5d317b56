//! Starting, configuring and stopping the server, and who it takes callers to be.
