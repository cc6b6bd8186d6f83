#include <CLI/CLI.hpp>

#include "pipelines/experiments/experiments.hpp"
#include "tools/support/command.hpp"

namespace triage::pipelines {
namespace {

void add_paper(CLI::App& app, const char* name, const char* description,
               void (*repeat)(const PaperOptions&), const char* plots = nullptr) {
  const auto options = std::make_shared<PaperOptions>();
  CLI::App* command = app.add_subcommand(name, description);
  command->add_option("clip", options->clip, "Any video file")->required();
  command->add_option("--seeds", options->seeds, "Runs of each setting")
      ->check(CLI::Range(1, 1000));
  if (plots != nullptr) {
    options->plots = plots;
    command->add_option("--plots", options->plots, "The page of plots to write");
  }
  command->callback([options, repeat] { repeat(*options); });
}

void add_estimates(CLI::App& app) {
  const auto options = std::make_shared<EstimateOptions>();
  CLI::App* command = app.add_subcommand("estimates", "Rank each importance method against exact");
  command->add_option("clips", options->clips, "Video files")->required();
  command->add_option("--frames", options->frames, "Frames of each clip")
      ->check(CLI::Range(2, 900));
  command->add_option("--x264", options->x264_options, "More x264 options, such as bframes=2");
  command->add_option("--cache", options->cache, "A folder that keeps the exact importances")
      ->check(CLI::ExistingDirectory);
  command->add_flag("--fit", options->fits, "Also fit the table of macroblock types");
  command->callback([options] { rank_estimates(*options); });
}

void declare(CLI::App& app) {
  app.description("Experiments on a clip of your choice, through Triage's own code");
  app.require_subcommand(1);
  add_estimates(app);
  add_paper(app, "huang", "Protect All, Protect Subset, and Discard and Protect", repeat_huang);
  add_paper(app, "baccaglini", "Slice reordering against concealment alone", repeat_baccaglini);
  add_paper(app, "schier", "A weighted LT code against a uniform one", repeat_schier);
  add_paper(app, "li", "SLEP and SLEPr under impulse noise", repeat_li, "li.html");
  add_paper(app, "lin", "A code rate for each slice on a radio link", repeat_lin, "lin.html");
  app.add_subcommand("rcpc-search", "Search for the radio link's code family")
      ->callback(search_rcpc);
  app.add_subcommand("rcpc-table",
                     "Measure its error rates, and print core/coding/rcpc/error_table.cpp")
      ->callback(print_rcpc_table);
  app.add_subcommand("rcpc-errors", "Set measured error rates beside their bounds and predictions")
      ->callback(compare_rcpc_errors);
}

}  // namespace
}  // namespace triage::pipelines

int main(int argc, char** argv) {
  return triage::tools::run_command({argv, static_cast<std::size_t>(argc)}, "experiment",
                                    triage::pipelines::declare);
}
