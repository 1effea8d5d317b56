//! SIP messages, transactions and dialogs, with no sockets and no clock.
