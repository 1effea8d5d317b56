//! `xcapd bundle`.

use std::{fs, io::ErrorKind, path::PathBuf};

use anyhow::{Context, ensure};
use clap::builder::NonEmptyStringValueParser;

use super::export_mo::Leaves;
use crate::{
    cli::{
        client::{Access, DEFAULT_ROOT},
        runtime::block_on,
    },
    offline::{self, Radio},
    sip::identity::Identity,
};

const EXAMPLES: &str = "\
Examples:
  xcapd bundle sip:alice@example.com --ue urn:gsma:imei:00440107-000150-0
  xcapd bundle sip:alice@example.com --ue urn:gsma:imei:00440107-000150-0 --output /media/usb/alice \\
      --root https://cms.example.com/xcap-root/ --token-file alice.jwt --set CallPriority=4 --strict";

/// Fetch all that one user needs on one radio into a folder, to load without a network
///
/// The folder gets the UE's two configurations, the user's profiles, the service configuration, the
/// groups that the profiles name, their ETags, and the management object. Unless other credentials
/// are given, the server is asked as USER.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Bundle {
    /// The user's MCPTT ID
    #[arg(value_name = "USER")]
    user_id: Identity,

    /// The radio's UE ID, usually urn:gsma:imei:... or urn:uuid:...
    #[arg(long, value_name = "ID", value_parser = NonEmptyStringValueParser::new())]
    ue: String,

    /// The folder to make; it may exist if it is empty
    #[arg(short, long, value_name = "DIR", default_value = "bundle")]
    output: PathBuf,

    /// Whose service configuration to take [default: the profile's MissionCriticalOrganization]
    #[arg(long, value_name = "NAME")]
    organisation: Option<String>,

    /// Also take this group (repeatable)
    #[arg(long = "group", value_name = "ID")]
    groups: Vec<Identity>,

    /// Fail, and write nothing, if a document or a required leaf is missing
    #[arg(long)]
    strict: bool,

    #[command(flatten)]
    leaves: Leaves,

    #[command(flatten)]
    access: Access,
}

impl Bundle {
    pub(in crate::cli) fn run(mut self) -> anyhow::Result<()> {
        let output = self.output.display();
        match fs::read_dir(&self.output) {
            Ok(mut entries) => ensure!(
                entries.next().is_none(),
                "{output} is not empty; name a new folder with --output"
            ),
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(error).context(format!("cannot use {output} as a folder")),
        }
        let radio = Radio {
            user: self.user_id,
            ue: self.ue,
            organisation: self.organisation,
            groups: self.groups,
        };
        let is_the_user = self.access.asserting_by_default(radio.user.as_str());
        let bundle = block_on(async {
            let client = self.access.client(DEFAULT_ROOT)?;
            offline::Bundle::fetch(&client, &radio).await
        })?;

        if !is_the_user {
            eprintln!(
                "note: groups are as these credentials see them; unless they are those of {}, that may include member lists hidden from the user",
                radio.user
            );
        }
        for warning in &bundle.warnings {
            eprintln!("warning: {warning}");
        }
        for name in &bundle.missing {
            eprintln!("warning: {name} does not exist, or may not be read");
        }
        let object = self
            .leaves
            .export(&bundle.service_config.parse()?, self.strict)?;
        ensure!(
            !self.strict || bundle.missing.is_empty(),
            "the bundle would lack documents"
        );
        offline::write_folder(&self.output, &radio, &bundle, &object)
            .with_context(|| format!("cannot write {output}"))?;
        println!(
            "{output}: {} documents and the management object",
            bundle.documents().count()
        );
        Ok(())
    }
}
