//! What Tab offers: commands, their options, groups of statistics and files.

use clap::CommandFactory;
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::{Context, Helper, Highlighter, Hinter, Validator};

use super::Line;
use crate::command::STATS_GROUPS;

const RAW_COMMANDS: &str =
    "delete_prefix flush_all gat gats lru_crawler ma md me mg mn ms verbosity";

#[derive(Helper, Highlighter, Hinter, Validator)]
pub(super) struct Completion {
    commands: clap::Command,
    files: FilenameCompleter,
}

impl Completion {
    pub(super) fn new() -> Self {
        let (mut commands, files) = (Line::command(), FilenameCompleter::new());
        commands.build();
        Self { commands, files }
    }

    /// The words that can follow `before`, when they start as `word` does.
    fn choices(&self, before: &[&str], word: &str) -> Vec<String> {
        let names = self.commands.get_subcommands().map(clap::Command::get_name);
        let mut choices: Vec<String> = match before {
            [] => (names.chain(RAW_COMMANDS.split(' ')).map(Into::into)).collect(),
            ["help"] => names.map(Into::into).collect(),
            ["stats"] => STATS_GROUPS.map(Into::into).into(),
            [name, ..] if word.starts_with('-') => (self.commands.find_subcommand(name).iter())
                .flat_map(|command| command.get_arguments())
                .filter_map(|argument| Some(format!("--{}", argument.get_long()?)))
                .collect(),
            [name, ..] => (self.commands.find_subcommand(name).iter())
                .flat_map(|command| command.get_positionals())
                .flat_map(clap::Arg::get_possible_values)
                .filter(|value| !value.is_hide_set())
                .map(|value| value.get_name().into())
                .collect(),
        };
        choices.retain(|choice| choice.starts_with(word));
        choices.sort();
        choices
    }
}

impl Completer for Completion {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        at: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let start = line[..at].rfind(' ').map_or(0, |space| space + 1);
        let before: Vec<_> = line[..start].split_whitespace().collect();
        let word = &line[start..at];
        if matches!(before[..], ["dump" | "load", ..]) && !word.starts_with('-') {
            return self.files.complete_path(line, at);
        }
        let pairs = self.choices(&before, word).into_iter().map(|choice| Pair {
            replacement: format!("{choice} "),
            display: choice,
        });
        Ok((start, pairs.collect()))
    }
}

#[cfg(test)]
mod tests {
    use super::Completion;

    #[test]
    fn choices_depend_on_the_words_before() {
        let completion = Completion::new();
        assert_eq!(completion.choices(&[], "fl"), ["flush", "flush_all"]);
        assert_eq!(completion.choices(&["help"], "fl"), ["flush"]);
        assert_eq!(completion.choices(&["stats"], "se"), ["settings"]);
        assert_eq!(completion.choices(&["set", "k", "v"], "--t"), ["--ttl"]);
        assert_eq!(completion.choices(&["watch"], "mu"), ["mutations"]);
        assert!(completion.choices(&["get"], "").is_empty());
    }
}
