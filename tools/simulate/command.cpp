#include <CLI/CLI.hpp>

#include "tools/commands.hpp"
#include "tools/simulate/report.hpp"
#include "tools/simulate/sweep_options.hpp"
#include "tools/support/output.hpp"

namespace triage::tools {
namespace {

using namespace simulate;

struct SimulateOptions {
  ClipSettings clip;
  SweepOptions sweep;
  std::string json;
  std::string csv;
  std::string html;
};

// Runs again each system's worst seed, for all systems, to keep the pictures of that moment.
std::vector<Comparison> compare_worst(CodedClip& clip, const Report& report) {
  constexpr std::size_t kMostMoments = 4;
  const std::vector<const Result*> results = report.results_at(report.headline());
  const std::span<const Result* const> worst =
      std::span(results).first(std::min(results.size(), kMostMoments));
  std::vector<Run> runs;
  for (const Result* moment : worst) {
    for (const Result* result : results) {
      runs.push_back({result->scenario, moment->worst.seed, moment->worst.wanted_picture});
    }
  }
  std::vector<Outcome> outcomes =
      triage::simulate::simulate(clip, runs, report.ground, "Finding the worst pictures");
  std::vector<Comparison> comparisons(worst.size());
  for (std::size_t index = 0; index < runs.size(); ++index) {
    Comparison& comparison = comparisons[index / results.size()];
    comparison.worst_of = worst[index / results.size()]->scenario.system;
    comparison.seed = runs[index].seed;
    comparison.views.emplace_back(runs[index].scenario.system, std::move(outcomes[index].snapshot));
  }
  return comparisons;
}

void run(SimulateOptions options) {
  require_in_range("--seconds", options.clip.seconds, 0, 1e9, "seconds, or 0 for all");
  Ground ground = ground_of(options.sweep);
  const std::vector<Scenario> scenarios = scenarios_of(options.sweep, ground);
  std::vector<std::filesystem::path> inputs = {options.clip.path, options.clip.reference,
                                               options.sweep.trace};
  std::ranges::transform(ground.narrow_links, std::back_inserter(inputs), &NarrowLink::trace_file);
  Output json(options.json, inputs);
  Output csv(options.csv, inputs);
  Output html(options.html, inputs);
  options.clip.is_live = options.sweep.has_live_encoder;
  options.clip.is_fitted = options.sweep.has_triageenc;
  options.clip.encodes |= options.clip.is_live;
  options.clip.needs_h264 =
      options.clip.is_fitted || std::ranges::any_of(scenarios, [](const Scenario& scenario) {
        return scenario.condition.rate.has_value();
      });
  // A live encoder's slices are ranked as they are made.
  CodedClip clip(options.clip, options.clip.is_live ? std::vector<importance::Method>()
                                                    : methods_of(options.sweep));
  ground.line_kbit_per_second =
      options.sweep.line_rate > 0 ? options.sweep.line_rate : clip.facts().kbit_per_second();
  Report report = {options.clip, clip.facts(), ground, options.sweep.seeds,
                   sweep(clip, scenarios, ground, options.sweep.seeds)};
  report.trace_reading = options.sweep.trace_reading;
  if (html) {
    report.comparisons = compare_worst(clip, report);
    html.stream() << simulate::to_html(report);
  }
  if (json) {
    json.stream() << to_json(report);
  }
  if (csv) {
    csv.stream() << simulate::to_csv(report);
  }
  for (Output* output : {&html, &json, &csv}) {
    output->commit();
  }
  if (!json.is_standard() && !csv.is_standard() && !html.is_standard()) {
    std::cout << to_text(report);
  } else if (csv.is_standard()) {
    std::cerr << notes_of(report);  // CSV has no place for them
  }
}

void add_clip_options(CLI::App& command, ClipSettings& clip) {
  command.add_option("clip", clip.path, "Any video file")->required();
  command.add_option("--seconds", clip.seconds, "Use only the clip's start; 0 for all")
      ->group("Clip");
  command.add_option("--reference", clip.reference, "Score against this file's pictures")
      ->group("Clip");
  command
      .add_flag("--encode", clip.encodes,
                "Encode with x264 even if the clip is H.264 or H.265; the next three imply it")
      ->group("Clip");
  const auto encodes = [&clip](const std::string&) { clip.encodes = true; };
  command.add_option("--bitrate", clip.kbit_per_second, "kbit/s; 0 suits it to the picture size")
      ->check(CLI::Range(0, 1'000'000))
      ->each(encodes)
      ->group("Clip");
  command.add_option("--gop", clip.gop, "Frames from one keyframe to the next")
      ->check(CLI::Range(1, 100'000))
      ->each(encodes)
      ->group("Clip");
  command
      .add_option("--x264", clip.x264_options,
                  "x264 options in place of the default, such as slices=4:bframes=2")
      ->each(encodes)
      ->group("Clip");
}

}  // namespace

void add_simulate(CLI::App& app) {
  const auto options = std::make_shared<SimulateOptions>();
  CLI::App* command = app.add_subcommand(
      "simulate", "Send a clip over simulated links, and score the decoded pictures");
  add_clip_options(*command, options->clip);
  add_sweep_options(*command, options->sweep);
  command->add_option("--json", options->json, "Write the results as JSON; - for standard output")
      ->group("Output");
  command->add_option("--csv", options->csv, "Write the results as CSV; - for standard output")
      ->group("Output");
  command
      ->add_option("--html", options->html, "Write a self-contained page with charts and pictures")
      ->group("Output");
  command->callback([options] { run(*options); });
}

}  // namespace triage::tools
