//! Semaphores on which requests wait before they load a document or do work on it.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::RandomState;
use tokio::sync::{Semaphore, SemaphorePermit};

/// Enough that different keys seldom share one.
const QUEUES: usize = 4096;

/// Lets a few requests with the same key go on at once, in the order that they came.
pub(super) struct KeyedSemaphore(Box<[Semaphore]>, RandomState);

impl KeyedSemaphore {
    pub(super) fn new(at_once: usize) -> Self {
        let queues = (0..QUEUES).map(|_| Semaphore::new(at_once)).collect();
        Self(queues, RandomState::default())
    }

    pub(super) async fn wait(&self, key: impl Hash) -> SemaphorePermit<'_> {
        let queue = &self.0[self.1.hash_one(key) as usize % QUEUES];
        queue.acquire().await.expect("a queue is never closed")
    }
}
