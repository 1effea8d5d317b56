//! One small change to a valid document.

use std::collections::HashSet;

use fastrand::Rng;

use super::{
    generate::VENDOR,
    tree::{Element, XML},
};

#[rustfmt::skip]
const VALUES: &[&str] = &[
    "", " ", "x", "two words", "0", "1", "3", "4", "9", "-1", "007", "1.5", "255", "256", "257",
    "65535", "65536", "1000000", "16777216", "100000000", "4294967296", "true", "TRUE", "0f", "abc",
    "PT5S", "PT.5S", "PT5.S", "PT1.5M", "P1D", "P1Y2M3DT4H", "-PT5S", "P", "PT", "P1DT", "PT5", "PT1S2M",
    "2031-02-29T00:00:00Z", "2030-12-31T24:00:00", "2030-12-31", "2030-01-01T00:00:00+15:00",
    "sip:z@example.com", "%zz", "a#b#c", "1a:b", "en_GB", "DedicatedGroup", "own",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mutation {
    Remove,
    Repeat,
    Swap,
    Move,
    Misspell,
    LoseNamespace,
    InsertForeign,
    SetText,
    SetAttribute,
    RemoveAttribute,
    AddAttribute,
}

/// `None` if the change that was drawn does not fit the element that was drawn.
pub fn mutate(document: &Element, random: &mut Rng) -> Option<(Mutation, Element)> {
    use Mutation::*;
    let mut root = document.clone();
    let count = root.count();
    let elsewhere = root.nth(random.usize(..count)).clone();
    let element = root.nth(random.usize(..count));
    let child = random.choice(0..element.children.len());
    let attribute = random.choice(0..element.attributes.len());
    let gap = random.usize(..=element.children.len());
    let value = (*random.choice(VALUES)?).to_owned();
    let mutation = random.choice([
        Remove,
        Remove,
        Repeat,
        Repeat,
        Swap,
        Swap,
        Move,
        Misspell,
        LoseNamespace,
        InsertForeign,
        SetText,
        SetText,
        SetText,
        SetAttribute,
        SetAttribute,
        RemoveAttribute,
        AddAttribute,
    ])?;
    match mutation {
        Remove => drop(element.children.remove(child?)),
        Repeat => element
            .children
            .insert(child?, element.children[child?].clone()),
        Swap => element.children.swap(child?.checked_sub(1)?, child?),
        Move if elsewhere.name == document.name => return None,
        Move => element.children.insert(gap, elsewhere),
        Misspell => element.children[child?].name.push('q'),
        LoseNamespace => element.children[child?].namespace.clear(),
        InsertForeign => element.children.insert(gap, Element::new(VENDOR, "extra")),
        SetText => element.text = value,
        SetAttribute => element.attributes[attribute?].2 = value,
        RemoveAttribute => drop(element.attributes.remove(attribute?)),
        AddAttribute => {
            let (namespace, name) = random.choice([
                ("", "extra"),
                ("", "index"),
                (VENDOR, "extra"),
                (XML, "lang"),
            ])?;
            element.attributes.retain(|(_, other, _)| other != name);
            element
                .attributes
                .push((namespace.into(), name.into(), "en".into()));
        }
    }
    Some((mutation, root))
}

/// Chance would miss one element's bounds. This tries them for each that has not been `probed`.
pub fn probe(document: &Element, probed: &mut HashSet<[String; 3]>) -> Vec<(Mutation, Element)> {
    let (mut original, mut mutants) = (document.clone(), Vec::new());
    for index in 0..document.count() {
        let parent = original.nth(index);
        for (position, child) in parent.children.iter().enumerate() {
            // Under any parent but its own, a top-level element would only be tried again.
            let is_local = child.namespace == parent.namespace && parent.name != "anyExt";
            let place = if is_local { parent.name.as_str() } else { "" };
            if !probed.insert([place, &child.namespace, &child.name].map(str::to_owned)) {
                continue;
            }
            let mut change = |mutation, edit: &dyn Fn(&mut Vec<Element>)| {
                let mut mutant = document.clone();
                edit(&mut mutant.nth(index).children);
                mutants.push((mutation, mutant));
            };
            change(Mutation::Remove, &|all| drop(all.remove(position)));
            change(Mutation::Repeat, &|all| all.insert(position, child.clone()));
            if child.children.is_empty() {
                for value in ["x", "0", "255", "256", "65536", "4294967296"] {
                    change(Mutation::SetText, &|all| all[position].text = value.into());
                }
            }
        }
    }
    mutants
}
