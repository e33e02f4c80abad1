//! What the walk has learnt about a directory on the way down to it.

use std::sync::Arc;

use super::git::Ignores;
use crate::io::sys::NodeId;

/// The inodes of a directory and its ancestors, and the git rules in it. It is empty unless an option needs
/// it.
#[derive(Clone, Debug, Default)]
pub struct Ancestry {
    innermost: Option<Arc<Level>>,
    pub(super) ignores: Option<Ignores>,
}

#[derive(Debug)]
struct Level {
    id: NodeId,
    above: Option<Arc<Level>>,
}

impl Ancestry {
    pub(super) fn with_ignores(ignores: Option<Ignores>) -> Ancestry {
        Ancestry { innermost: None, ignores }
    }

    pub(super) fn descend(&mut self, id: NodeId) {
        self.innermost = Some(Arc::new(Level { id, above: self.innermost.take() }));
    }

    pub(super) fn has_passed(&self, id: NodeId) -> bool {
        std::iter::successors(self.innermost.as_deref(), |level| level.above.as_deref())
            .any(|level| level.id == id)
    }

    pub(super) fn ends_on_other_device_than(&self, id: NodeId) -> bool {
        self.innermost.as_ref().is_some_and(|level| level.id.0 != id.0)
    }
}
