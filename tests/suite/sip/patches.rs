//! The three `diff-processing` modes, and falling back from them (RFC 5875 §4.3).

use super::*;

fn patched(previous: &str, new: &str) -> Document {
    Document {
        patched: true,
        ..Document::new(ALICES_NOTES, Some(previous), Some(new))
    }
}

/// Makes three writes while a NOTIFY is unanswered. Gives the four ETags and the next NOTIFY.
fn three_writes(server: &Server, request: Subscribe) -> ([String; 4], Message) {
    server.delete(ALICES_NOTES).by(ALICE).send();
    let mut alice = Watcher::start(server, request);
    let start = write(server, &long("zero"));
    let held = alice.unanswered_notify();
    assert_eq!(held.documents(), told(None, Some(&start)));
    let [a, b, c] = ["one", "two", "three"].map(|n| write(server, &long(n)));
    alice.assert_quiet();
    alice.reply(&held, 200);
    ([start, a, b, c], alice.notify())
}

// Rules 66, 67 and 69.
#[test]
fn etags_alone_are_sent_unless_patches_are_asked_for() {
    let server = unpaced().start();
    for request in [
        to_notes(),
        to_notes().mode("no-patching"),
        to_notes().mode("telepathy"),
    ] {
        let ([start, .., end], notify) = three_writes(&server, request);
        assert_eq!(notify.documents(), told(Some(&start), Some(&end)));
    }
}

// Rules 68 and 72.
#[test]
fn xcap_patching_gives_every_step_in_order() {
    let server = unpaced().start();
    let (etags, notify) = three_writes(&server, to_notes().mode("xcap-patching"));
    let steps: Vec<_> = etags.windows(2).map(|e| patched(&e[0], &e[1])).collect();
    assert_eq!(notify.documents(), steps);
    let places = [">one<", ">two<", ">three<"].map(|text| notify.body().find(text).unwrap());
    assert!(places.is_sorted() && !notify.body().contains("xxx"));
}

// Rule 69.
#[test]
fn aggregate_gives_one_patch_for_several_writes() {
    let server = unpaced().start();
    let ([start, .., end], notify) = three_writes(&server, to_notes().mode("aggregate"));
    assert_eq!(notify.documents(), [patched(&start, &end)]);
    assert!(notify.body().contains(">three<") && !notify.body().contains(">two<"));
}

#[test]
fn etags_alone_are_sent_when_history_is_gone() {
    let server = unpaced()
        .config("store.history = 1\ndocuments.cache_size = 0")
        .start();
    let ([start, .., end], notify) = three_writes(&server, to_notes().mode("xcap-patching"));
    assert_eq!(notify.documents(), told(Some(&start), Some(&end)));
}

// Rules 70 and 79.
#[test]
fn patching_goes_on_after_a_change_that_has_no_patch() {
    let server = unpaced().start();
    let mut etag = write(&server, &long(1));
    let mut alice = Watcher::start(&server, to_notes().mode("xcap-patching"));
    let huge = format!("<big>{}</big>", "y".repeat(200_000));
    let larger_than_a_datagram = format!("{huge}<more>{}</more>", "z".repeat(70_000));
    for (content, has_patch) in [
        (long(2), true),
        (huge, false),
        (larger_than_a_datagram.clone(), false),
        (larger_than_a_datagram + "<last/>", true),
    ] {
        let new = write(&server, &content);
        let expected = Document {
            patched: has_patch,
            ..patched(&etag, &new)
        };
        assert_eq!(alice.notify().documents(), [expected]);
        etag = new;
    }
}

// Rule 79.
#[test]
fn a_change_of_spelling_alone_is_body_not_changed() {
    let server = unpaced().start();
    write(&server, &long("<a k='v'/>"));
    let mut alice = Watcher::start(&server, to_notes().mode("aggregate"));
    write(&server, &long("<a k=\"v\"></a>"));
    assert!(alice.notify().body().contains("<body-not-changed/>"));
}

// Rule 71.
#[test]
fn a_new_mode_applies_after_the_notify_that_answers_the_refresh() {
    let server = unpaced().start();
    let first = write(&server, &long(1));
    let mut alice = Watcher::start(&server, to_notes());
    alice.refresh(|r| r.mode("aggregate")).expect(200);
    assert_eq!(alice.notify().documents(), told(None, Some(&first)));
    let second = server.store(
        ALICE,
        &format!("{ALICES_NOTES}/~~/notes/n"),
        ELEMENT_TYPE,
        "<n>2</n>",
    );
    assert_eq!(alice.notify().documents(), [patched(&first, &second)]);
}

// Rule 74.
#[test]
fn a_subscriber_that_finds_a_patch_too_large_gets_etags_alone() {
    let server = unpaced().start();
    let first = write(&server, &long(1));
    let mut alice = Watcher::start(&server, to_notes().mode("xcap-patching"));
    let second = write(&server, &long(2));
    let notify = alice.unanswered_notify();
    alice.reply(&notify, 413);
    assert_eq!(
        alice.notify().documents(),
        told(Some(&first), Some(&second))
    );
    let third = write(&server, &long(3));
    assert_eq!(alice.notify().documents(), [patched(&second, &third)]);
}

#[test]
fn one_entry_added_to_ten_thousand_is_one_small_notify() {
    let server = unpaced().start();
    let entries = |range: std::ops::Range<u32>| -> String {
        range.map(|n| format!("\n<entry id=\"{n}\"/>")).collect()
    };
    write(&server, &(entries(0..5000) + &entries(5001..10_001)));
    let mut alice = Watcher::start(&server, to_notes().mode("aggregate"));
    write(&server, &entries(0..10_001));
    let notify = alice.notify();
    assert!(
        notify.body().contains("id=\"5000\"") && notify.body().len() < 700,
        "{}",
        notify.0
    );
}
