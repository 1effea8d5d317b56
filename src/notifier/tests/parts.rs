//! Reports that take several NOTIFYs.

use super::{documents::*, rig::*, wire::Subscribe};

#[test]
fn a_busy_document_does_not_take_every_part_of_a_report() {
    let mut rig = Rig::new("max_size = 860");
    rig.change();
    for n in 0..8 {
        rig.write(&format!("{HOME}{n}"), Some(TestDocument::default()));
    }
    let request = Subscribe::new(0, ALICE, &[LIST, HOME]);
    let first = rig.send(&request).remove(1);
    rig.change();
    // By now the rest of the report must be drafted again.
    rig.pass(1100);
    let second = one(rig.respond(&first, 200));
    assert_eq!(first.items[0].sel, LIST);
    assert!(first.items.len() < 9);
    assert!(second.items.iter().all(|item| item.sel != LIST));
}
