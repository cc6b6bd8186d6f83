#include <CLI/CLI.hpp>
#include <nlohmann/json.hpp>

#include "core/base/setting_error.hpp"
#include "core/coding/model/slep_model.hpp"
#include "tools/commands.hpp"
#include "tools/support/output.hpp"
#include "tools/support/text.hpp"

namespace triage::tools {
namespace {

using model::HybridArq;
using model::Quality;

struct ModelOptions {
  model::Line line;
  model::Source source;
  double kbit_per_second = 4000;
  int packet_size = 500;
  int block = model::Protection().block;
  double overhead = 10;
  double forward_share = 80;
  double threshold = 20;
  std::string json;
};

struct Row {
  const char* name;
  Quality forward;
  Quality requested;
  HybridArq arq;
};

// The paper's table 1.
constexpr auto kRows = std::to_array<Row>({
    {"FEC/RET, Type I", Quality::kFine, Quality::kFine, HybridArq::kTypeOne},
    {"FEC/RET, Type II", Quality::kFine, Quality::kFine, HybridArq::kTypeTwo},
    {"FEC/SLEPr, Type I", Quality::kFine, Quality::kCoarse, HybridArq::kTypeOne},
    {"SLEP/RET, Type I", Quality::kCoarse, Quality::kFine, HybridArq::kTypeOne},
    {"SLEP/SLEPr, Type I", Quality::kCoarse, Quality::kCoarse, HybridArq::kTypeOne},
    {"SLEP/SLEPr, Type II", Quality::kCoarse, Quality::kCoarse, HybridArq::kTypeTwo},
});

void run(ModelOptions options) {
  require_in_range("--bitrate", options.kbit_per_second, 1, 1'000'000, "kbit/s");
  require_in_range("--packet-size", options.packet_size, 16, 65'535, "bytes");
  require_in_range("--overhead", options.overhead, 0, 1000, "percent");
  require_in_range("--forward-share", options.forward_share, 0, 100, "percent of the overhead");
  options.line.packet_time = 8 * options.packet_size / options.kbit_per_second;
  Output json(options.json, {});
  Table table = {{"scheme", "recovery", "corrupted", "best_forward_share", "corrupted_at_best"}};
  nlohmann::ordered_json results = nlohmann::ordered_json::array();
  for (const Row& row : kRows) {
    const model::SlepModel model =
        model::SlepModel(options.line, options.source,
                         {options.block, options.overhead, 0, row.forward, row.requested, row.arq})
            .with_forward_share(options.forward_share);
    const double recovery = 100 * model.recovery().total();
    const double corrupted = 100 * model.corrupted(options.threshold);
    const int best = model.best_forward_share(options.threshold);
    const double at_best = 100 * model.with_forward_share(best).corrupted(options.threshold);
    table.push_back({row.name, fixed(recovery, 1), fixed(corrupted, 3), std::to_string(best),
                     fixed(at_best, 3)});
    results.push_back({{"scheme", row.name},
                       {"recovery", recovery},
                       {"corrupted", corrupted},
                       {"best_forward_share", best},
                       {"corrupted_at_best", at_best}});
  }
  if (json) {
    json.stream() << nlohmann::ordered_json({{"version", 1}, {"results", results}}).dump(2) << '\n';
    json.commit();
  }
  if (!json.is_standard()) {
    std::cout << "In percent: lost packets that are recovered, and pictures that are corrupted\n\n"
              << to_columns(table);
  }
}

}  // namespace

void add_model(CLI::App& app) {
  const auto options = std::make_shared<ModelOptions>();
  CLI::App* command =
      app.add_subcommand("model", "Work out, without video, how repair fares under impulse noise");
  command->add_option("--bitrate", options->kbit_per_second, "kbit/s of the stream");
  command->add_option("--packet-size", options->packet_size, "Bytes");
  command->add_option("--impulse-length", options->line.burst_length, "Mean milliseconds");
  command->add_option("--impulse-interval", options->line.burst_interval,
                      "Milliseconds from one to the next");
  command->add_option("--rtt", options->line.round_trip, "Milliseconds there and back");
  command->add_option("--deadline", options->line.deadline, "Milliseconds from end to end");
  command->add_option("--block", options->block, "Packets under one forward code");
  command->add_option("--overhead", options->overhead,
                      "Percent of the stream's rate for all repair");
  command->add_option("--forward-share", options->forward_share,
                      "Percent of that which is spent unasked");
  command->add_option("--coarse-size", options->source.coarse_percent,
                      "Percent of the stream's rate that a coarse copy has");
  command->add_option("--correlation", options->source.correlation,
                      "Of the model's source, from one picture to the next");
  command->add_option("--bits", options->source.bits, "For each sample of the model's source");
  command->add_option("--threshold", options->threshold,
                      "dB of signal to noise below which a picture is corrupted");
  command->add_option("--json", options->json, "Write the results as JSON; - for standard output");
  command->callback([options] { run(*options); });
}

}  // namespace triage::tools
