//! Reports that take several NOTIFYs.

use super::{documents::*, rig::*, wire::Subscribe};

#[test]
fn a_busy_document_does_not_take_every_part_of_a_report() {
    let mut rig = Rig::new("max_size = 860");
    rig.change();
    rig.change_service();
    let request = Subscribe::new(0, ALICE, &[LIST, SERVICE]);
    let first = rig.send(&request).remove(1);
    rig.change();
    // By now the rest of the report must be drafted again.
    rig.pass(1100);
    let second = one(rig.respond(&first, 200));
    let items = first.items.iter().chain(&second.items);
    assert_eq!(Vec::from_iter(items.map(|item| &item.sel)), [LIST, SERVICE]);
}
