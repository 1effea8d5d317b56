//! Makes fastxml check each value by its own type.
//!
//! It keeps a simple type's compiled facets under the type's local name. So equal names in two
//! namespaces share their facets, a type named `language` is taken for `xs:language`, and an
//! anonymous type's patterns are compiled again for every value. References to a type do not use
//! that name, so each can be given one of its own.

use std::collections::BTreeSet;

use fastxml::schema::{
    AttributeDef, ContentModel, ElementDef, Schema, SimpleType, TypeDef,
    xsd::{XSD_NAMESPACE, facets::FacetConstraints},
};

/// Fails for a pattern that fastxml cannot compile, since it would let any value pass.
pub(super) fn prepare(schema: &mut Schema) -> Result<(), String> {
    let mut walk = Walk::default();
    for (name, ty) in &mut schema.types_ns {
        if &*name.namespace_uri != XSD_NAMESPACE {
            walk.any_type(ty);
        }
    }
    for element in schema.elements_ns.values_mut() {
        walk.element(element);
    }
    for attribute in schema.attributes_ns.values_mut() {
        walk.attribute(attribute);
    }
    match walk.patterns.iter().find(|pattern| !compiles(pattern)) {
        Some(pattern) => Err(format!(
            "the pattern '{pattern}' is too large or not supported; \
             in place of a high repeat count, use + with a maxLength"
        )),
        None => Ok(()),
    }
}

fn compiles(pattern: &str) -> bool {
    let mut facets = FacetConstraints::new().with_pattern(pattern);
    facets.compile_patterns().is_ok() && facets.patterns_compiled()
}

#[derive(Default)]
struct Walk {
    named: usize,
    patterns: BTreeSet<String>,
}

impl Walk {
    fn simple_type(&mut self, ty: &mut SimpleType) {
        self.named += 1;
        ty.name = format!("{}#{}", ty.name, self.named);
        self.patterns.extend(ty.pattern.clone());
        let item = ty.item_inline.as_deref_mut();
        for part in ty.inline_members.iter_mut().chain(item) {
            self.simple_type(part);
        }
    }

    fn any_type(&mut self, ty: &mut TypeDef) {
        let ty = match ty {
            TypeDef::Simple(ty) => return self.simple_type(ty),
            TypeDef::Complex(ty) => ty,
        };
        for attribute in &mut ty.attributes {
            self.attribute(attribute);
        }
        if let ContentModel::Sequence(elements)
        | ContentModel::Choice(elements)
        | ContentModel::All(elements)
        | ContentModel::ComplexExtension { elements, .. } = &mut ty.content
        {
            for element in elements {
                self.element(element);
            }
        }
    }

    fn element(&mut self, element: &mut ElementDef) {
        if let Some(ty) = &mut element.inline_type {
            self.any_type(ty);
        }
    }

    fn attribute(&mut self, attribute: &mut AttributeDef) {
        if let Some(ty) = &mut attribute.inline_type {
            self.simple_type(ty);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Only a name keeps fastxml from compiling the pattern for each value.
    #[test]
    fn anonymous_types_get_names_that_differ() {
        let ty = "<simpleType><restriction base='string'><pattern value='a+'/></restriction></simpleType>";
        let text = format!(
            "<schema xmlns='{XSD_NAMESPACE}'><element name='r'><complexType>
              <sequence><element name='e'>{ty}</element></sequence><attribute name='a'>{ty}</attribute>
            </complexType></element></schema>"
        );
        let mut schema = Schema::from_xsd(text).unwrap();
        prepare(&mut schema).unwrap();
        let Some(TypeDef::Complex(root)) = &schema.elements_ns[0].inline_type else {
            panic!("the root has a complex type");
        };
        let ContentModel::Sequence(children) = &root.content else {
            panic!("the root has a sequence");
        };
        let Some(TypeDef::Simple(of_element)) = &children[0].inline_type else {
            panic!("the child has a simple type");
        };
        let of_attribute = root.attributes[0].inline_type.as_ref().unwrap();
        assert_eq!([&of_attribute.name, &of_element.name], ["#1", "#2"]);
    }
}
