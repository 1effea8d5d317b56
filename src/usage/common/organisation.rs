//! The organisations, and each identity's roles in them.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::{
    caller::{Caller, Scopes},
    settings::{OrganisationSettings, PolicyError},
};
use crate::{
    sip::identity::Identity,
    xcap::uri::{Xui, encode},
};

/// The part of the policy that decides rights.
#[derive(Debug)]
pub(crate) struct AccessPolicy {
    pub(crate) organisations: Organisations,
    pub(crate) init_config_before_login: bool,
    /// Whose default initial configuration a UE gets before login.
    pub(crate) default_organisation: Option<OrganisationId>,
}

/// An organisation's position in one policy. It means nothing to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct OrganisationId(usize);

#[derive(Debug)]
pub(crate) struct Organisation {
    pub(crate) name: String,
    /// Its name, as a path segment.
    pub(crate) directory: String,
    pub(crate) domain: String,
    pub(crate) identity: Option<Identity>,
    pub(crate) administrators: Vec<Identity>,
    pub(crate) servers: Vec<Identity>,
}

/// What the configuration says of an identity by name.
#[derive(Debug, Default)]
struct ConfiguredRoles {
    is_administrator_of_all: bool,
    member_of: Option<OrganisationId>,
    administers: Vec<OrganisationId>,
    serves: Vec<OrganisationId>,
}

/// An entry of `members` that has a `*`.
#[derive(Debug)]
struct Pattern {
    start: String,
    end: String,
    organisation: OrganisationId,
    /// The `tel:` spelling of one with `user=phone`. It gives way to all that are written.
    is_implied: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Organisations {
    all: Vec<Organisation>,
    by_directory: HashMap<String, OrganisationId>,
    by_domain: HashMap<String, OrganisationId>,
    /// By the decoded XUI.
    by_identity: HashMap<String, OrganisationId>,
    configured: HashMap<Identity, ConfiguredRoles>,
    /// Longest first.
    patterns: Vec<Pattern>,
}

/// The roles that somebody has in the organisations. The default has none.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Roles<'a> {
    pub(crate) identity: Option<&'a Identity>,
    pub(crate) scopes: Scopes,
    /// They have `user=phone`, and are also the `tel:` identity of their number.
    pub(crate) is_also_tel: bool,
    pub(crate) is_administrator_of_all: bool,
    /// Whose user they are.
    pub(crate) home: Option<OrganisationId>,
    pub(crate) administered: &'a [OrganisationId],
    pub(crate) served: &'a [OrganisationId],
}

impl Organisations {
    pub(crate) fn new(
        settings: Vec<OrganisationSettings>,
        administrators: Vec<Identity>,
        reserved_names: &[&str],
    ) -> Result<Self, PolicyError> {
        let mut this = Self::default();
        let named = settings.iter().flat_map(|organisation| {
            let members = organisation.members.iter().filter_map(|m| m.parse().ok());
            let staff = organisation
                .administrators
                .iter()
                .chain(&organisation.servers);
            members.chain(staff.cloned())
        });
        let named: Vec<_> = named.chain(administrators.iter().cloned()).collect();
        for administrator in administrators {
            this.configured_mut(administrator).is_administrator_of_all = true;
        }
        for organisation in settings {
            let name = organisation.name.clone();
            let invalid = |cause| PolicyError::Organisation { name, cause };
            this.add(organisation, reserved_names).map_err(invalid)?;
        }
        (this.patterns).sort_by_key(|p| (p.is_implied, Reverse(p.start.len() + p.end.len())));
        named.iter().for_each(|who| this.extend_to_tel(who));
        Ok(this)
    }

    /// What is said of a `sip:` identity with `user=phone` holds for its `tel:` one too.
    fn extend_to_tel(&mut self, identity: &Identity) {
        let own = self.roles(identity);
        let Some(tel) = own.as_tel() else {
            return;
        };
        let (home, is_administrator_of_all) = (own.home, own.is_administrator_of_all);
        let (administered, served) = (own.administered.to_vec(), own.served.to_vec());
        let configured = self.configured_mut(tel);
        configured.member_of = home;
        configured.is_administrator_of_all |= is_administrator_of_all;
        for (ids, more) in [
            (&mut configured.administers, administered),
            (&mut configured.serves, served),
        ] {
            ids.extend(more);
            ids.sort_unstable();
            ids.dedup();
        }
    }

    fn add(&mut self, settings: OrganisationSettings, reserved: &[&str]) -> Result<(), String> {
        let id = OrganisationId(self.all.len());
        let name = settings.name.as_str();
        let is_reserved = ["", ".", "..", "~~"].contains(&name) || reserved.contains(&name);
        if is_reserved || name.contains(char::is_control) {
            return Err("this name cannot be a directory's".into());
        }
        let directory = encode(name).into_owned();
        if self.by_directory.insert(directory.clone(), id).is_some() {
            return Err("another organisation has the same name".into());
        }
        let domain = settings.domain.to_ascii_lowercase();
        let at_domain = format!("sip:user@{domain}").parse::<Identity>();
        if !at_domain.is_ok_and(|user| user.host() == Some(&domain)) {
            return Err(format!("the domain {domain:?} is not a host name"));
        }
        if self.by_domain.insert(domain.clone(), id).is_some() {
            return Err(format!("another organisation has the domain {domain}"));
        }
        if let Some(identity) = &settings.identity {
            self.add_member(identity.clone(), id)?;
            self.by_identity.insert(identity.to_string(), id);
        }
        for member in &settings.members {
            match member.split_once('*') {
                Some((start, end)) => self.add_pattern(start, end, id)?,
                None => self.add_member(member.parse().map_err(|e| format!("{e}"))?, id)?,
            }
        }
        for administrator in &settings.administrators {
            self.configured_mut(administrator.clone())
                .administers
                .push(id);
        }
        for server in &settings.servers {
            self.configured_mut(server.clone()).serves.push(id);
        }
        self.all.push(Organisation {
            name: settings.name,
            directory,
            domain,
            identity: settings.identity,
            administrators: settings.administrators,
            servers: settings.servers,
        });
        Ok(())
    }

    fn configured_mut(&mut self, identity: Identity) -> &mut ConfiguredRoles {
        self.configured.entry(identity).or_default()
    }

    fn add_member(&mut self, member: Identity, id: OrganisationId) -> Result<(), String> {
        match self.configured_mut(member.clone()).member_of.replace(id) {
            Some(other) if other != id => Err(format!("{member} belongs to another organisation")),
            _ => Ok(()),
        }
    }

    /// Spells the pattern as identities are spelled, by reading it as one with digits for its `*`.
    fn add_pattern(&mut self, start: &str, end: &str, id: OrganisationId) -> Result<(), String> {
        const PLACEHOLDER: &str = "9081726354";
        let invalid = || {
            format!(
                "\"{start}*{end}\" in members is not a sip: or tel: URI with one *, \
                 such as \"tel:+4420*\""
            )
        };
        let example = format!("{start}{PLACEHOLDER}{end}").parse::<Identity>();
        let example = example.map_err(|_| invalid())?;
        let parts = example.as_str().split_once(PLACEHOLDER);
        let (start, end) = parts.filter(|_| !end.contains('*')).ok_or_else(invalid)?;
        let conflicts =
            |p: &Pattern| !p.is_implied && p.organisation != id && p.start == start && p.end == end;
        if self.patterns.iter().any(conflicts) {
            return Err(format!(
                "another organisation has the members {start}*{end}"
            ));
        }
        let tel = example.as_tel();
        let implied = tel
            .as_ref()
            .and_then(|tel| tel.as_str().split_once(PLACEHOLDER));
        for (parts, is_implied) in [(Some((start, end)), false), (implied, true)] {
            self.patterns.extend(parts.map(|(start, end)| Pattern {
                start: start.to_owned(),
                end: end.to_owned(),
                organisation: id,
                is_implied,
            }));
        }
        Ok(())
    }

    pub(crate) fn get(&self, id: OrganisationId) -> &Organisation {
        &self.all[id.0]
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = OrganisationId> {
        (0..self.all.len()).map(OrganisationId)
    }

    pub(crate) fn sole(&self) -> Option<OrganisationId> {
        (self.all.len() == 1).then_some(OrganisationId(0))
    }

    pub(crate) fn with_directory(&self, segment: &str) -> Option<OrganisationId> {
        self.by_directory.get(segment).copied()
    }

    pub(crate) fn with_domain(&self, domain: &str) -> Option<OrganisationId> {
        let id = (self.by_domain.get(domain)).or_else(|| {
            self.by_domain
                .get(&domain.trim().trim_end_matches('.').to_ascii_lowercase())
        });
        id.copied()
    }

    pub(crate) fn with_identity(&self, identity: &str) -> Option<OrganisationId> {
        self.by_identity.get(identity).copied()
    }

    /// None at all, if the caller's token has none of the `needed` scopes.
    pub(crate) fn roles_of_caller<'a>(&'a self, caller: &'a Caller, needed: Scopes) -> Roles<'a> {
        match &caller.identity {
            Some(identity) if caller.scopes.overlaps(needed) => Roles {
                scopes: caller.scopes,
                ..self.roles(identity)
            },
            _ => Roles::default(),
        }
    }

    /// With `user=phone` they are also their number, unless that is another organisation's user.
    pub(crate) fn roles<'a>(&'a self, identity: &'a Identity) -> Roles<'a> {
        let own = Roles {
            identity: Some(identity),
            ..self.roles_as_spelled(identity)
        };
        let tel = identity.as_tel().map(|tel| self.roles_as_spelled(&tel));
        let Some(tel) = tel.filter(|tel| !are_different(own.home, tel.home)) else {
            return own;
        };
        let either = |own: &'a [_], tel: &'a [_]| match own.iter().all(|id| tel.contains(id)) {
            true => tel,
            false => own,
        };
        Roles {
            identity: Some(identity),
            scopes: Scopes::ALL,
            is_also_tel: true,
            is_administrator_of_all: own.is_administrator_of_all || tel.is_administrator_of_all,
            home: own.home.or(tel.home),
            administered: either(own.administered, tel.administered),
            served: either(own.served, tel.served),
        }
    }

    /// A user has one organisation: the one that names them, else their host's, else by pattern.
    fn roles_as_spelled(&self, identity: &Identity) -> Roles<'_> {
        let configured = self.configured.get(identity);
        let by_pattern = || {
            let matches = |pattern: &&Pattern| {
                let rest = identity.as_str().strip_prefix(&pattern.start);
                rest.is_some_and(|rest| rest.ends_with(&pattern.end))
            };
            Some(self.patterns.iter().find(matches)?.organisation)
        };
        Roles {
            identity: None,
            scopes: Scopes::ALL,
            is_also_tel: false,
            is_administrator_of_all: configured
                .is_some_and(|configured| configured.is_administrator_of_all),
            home: (configured.and_then(|configured| configured.member_of))
                .or_else(|| self.by_domain.get(identity.host()?).copied())
                .or_else(by_pattern),
            administered: configured.map_or(&[], |configured| &configured.administers),
            served: configured.map_or(&[], |configured| &configured.serves),
        }
    }

    /// Reads the roles of a home's owner. A UE's directory is nobody's.
    pub(crate) fn with_owner<T>(&self, xui: Xui, read: impl FnOnce(Roles) -> T) -> T {
        match xui.identity() {
            Some(owner) => read(self.owner(&owner)),
            None => read(Roles::default()),
        }
    }

    /// A home's name has no `user=phone`. If it is no organisation's, it goes with its number.
    pub(crate) fn owner<'a>(&'a self, owner: &'a Identity) -> Roles<'a> {
        let own = self.roles(owner);
        let home = (own.home).or_else(|| self.roles_as_spelled(&owner.number()?).home);
        Roles { home, ..own }
    }

    /// Whether a home is `who`'s own, in their spelling or in another of their number.
    pub(crate) fn owns(&self, who: Roles, xui: Xui) -> bool {
        who.is(xui)
            || (xui.number()).is_some_and(|number| {
                who.telephone() == Some(number)
                    && !self.with_owner(xui, |owner| are_different(who.home, owner.home))
            })
    }

    /// Whether a home is `who`'s own or one that they oversee.
    pub(crate) fn manages_home(&self, who: Roles, xui: Xui) -> bool {
        self.owns(who, xui)
            || (who.is_administrator() && self.with_owner(xui, |owner| who.oversees(owner)))
    }
}

/// The configuration may give two spellings of a number to two organisations. They stay two users.
fn are_different(one: Option<OrganisationId>, other: Option<OrganisationId>) -> bool {
    one.zip(other).is_some_and(|(one, other)| one != other)
}

impl Roles<'_> {
    /// Their other spelling, if they came with `user=phone`.
    pub(crate) fn as_tel(self) -> Option<Identity> {
        self.identity.filter(|_| self.is_also_tel)?.as_tel()
    }

    /// Their `tel:` identity, in whichever spelling they came.
    pub(crate) fn telephone(self) -> Option<Identity> {
        let identity = self.identity?;
        identity
            .telephone()
            .filter(|tel| self.is_also_tel || tel == identity)
    }

    pub(crate) fn is(self, xui: Xui) -> bool {
        self.identity.is_some_and(|identity| xui.is(identity))
    }

    pub(crate) fn is_administrator(self) -> bool {
        self.is_administrator_of_all || !self.administered.is_empty()
    }

    /// Whether the configuration gives them any role in the MCPTT service.
    pub(crate) fn has_any_role(self) -> bool {
        self.home.is_some() || self.is_administrator() || !self.served.is_empty()
    }

    /// `None` is what belongs to no organisation.
    pub(crate) fn administers(self, organisation: Option<OrganisationId>) -> bool {
        self.is_administrator_of_all
            || organisation.is_some_and(|id| self.administered.contains(&id))
    }

    /// Administrators and MCPTT servers.
    pub(crate) fn is_staff_of(self, organisation: Option<OrganisationId>) -> bool {
        self.administers(organisation) || organisation.is_some_and(|id| self.served.contains(&id))
    }

    pub(crate) fn belongs_to(self, organisation: Option<OrganisationId>) -> bool {
        (self.home.is_some() && self.home == organisation) || self.is_staff_of(organisation)
    }

    /// The organisations whose documents may lie in their home.
    pub(crate) fn home_organisations(self) -> impl Iterator<Item = OrganisationId> {
        self.home
            .into_iter()
            .chain(self.administered.iter().copied())
    }

    /// An administrator's home holds documents of all that they administer, so only one who
    /// administers all of that may look into it.
    pub(crate) fn oversees(self, owner: Roles) -> bool {
        self.is_administrator_of_all
            || (!owner.is_administrator_of_all
                && owner.home_organisations().next().is_some()
                && owner
                    .home_organisations()
                    .all(|id| self.administered.contains(&id)))
    }
}
