//! The first page of `--help`, with the commands grouped by job.

use clap::Command;

/// Most used first. A command that is not named here is listed last, under "Other".
const GROUPS: [(&str, &[&str]); 6] = [
    ("Run a server", &["serve", "demo"]),
    (
        "Read and write documents",
        &["get", "put", "delete", "watch", "check", "import", "export"],
    ),
    (
        "Inspect a running server",
        &["status", "subscriptions", "rollout", "trace"],
    ),
    (
        "Review and recover",
        &["history", "diff", "rollback", "backup", "restore"],
    ),
    ("Make credentials", &["admin-token", "token", "digest-user"]),
    ("Load a radio offline", &["bundle", "export-mo"]),
];

/// clap has one heading for all commands, so it renders each group as a list of its own.
pub(super) fn grouped(root: Command) -> Command {
    let mut rest: Vec<&Command> = root.get_subcommands().collect();
    let mut page = String::from("{about-with-newline}\n{usage-heading} {usage}\n\n");
    let style = *root.get_styles().get_header();
    let mut add = |heading: &str, list: Command| {
        let list = list.help_template("{subcommands}").render_help();
        page += &format!("{style}{heading}:{style:#}\n{}\n", list.ansi());
    };
    for (heading, names) in GROUPS {
        let commands =
            (names.iter()).filter_map(|name| rest.extract_if(.., |c| c.get_name() == *name).next());
        add(heading, list(commands).disable_help_subcommand(true));
    }
    add("Other", list(rest.into_iter()));
    root.help_template(format!("{page}{style}Options:{style:#}\n{{options}}"))
}

fn list<'a>(commands: impl Iterator<Item = &'a Command>) -> Command {
    let numbered = (0..).zip(commands);
    Command::new("xcapd").subcommands(numbered.map(|(at, c)| c.clone().display_order(at)))
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn every_command_is_listed_once_and_a_new_one_under_other() {
        let root = crate::cli::Cli::command().subcommand(Command::new("new").about("A new one"));
        let page = grouped(root.clone()).render_help().to_string();
        let names = root.get_subcommands().map(Command::get_name);
        for name in names.chain(["help"]) {
            assert_eq!(page.matches(&format!("\n  {name} ")).count(), 1, "{page}");
        }
        for name in GROUPS.iter().flat_map(|(_, names)| *names) {
            assert!(root.find_subcommand(name).is_some(), "{name} is no command");
        }
        assert!(page.split_once("Other:").unwrap().1.contains("A new one"));
    }
}
