#include <CLI/CLI.hpp>
#include <iomanip>
#include <nlohmann/json.hpp>

#include "core/video/importance/methods.hpp"
#include "gst/system/saved_importances.hpp"
#include "tools/commands.hpp"
#include "tools/inspect/heat_map.hpp"
#include "tools/media/coded_file.hpp"
#include "tools/support/choices.hpp"
#include "tools/support/output.hpp"
#include "tools/support/progress.hpp"
#include "tools/support/text.hpp"

namespace triage::tools {
namespace {

using inspect::SliceRow;
using Json = nlohmann::ordered_json;

constexpr int kFormatVersion = 1;
constexpr std::array kColumns = {"picture",     "time", "type",  "first_mb",
                                 "macroblocks", "qp",   "bytes", "importance"};

struct InspectOptions {
  std::filesystem::path file;
  std::string method = "auto";
  std::string load;
  std::string save;
  std::string csv;
  std::string json;
  std::string heat_map;
  std::int64_t heat_from = 0;
  int heat_count = 36;
  bool is_brief = false;
};

std::vector<std::string> cells_of(const SliceRow& row) {
  return {std::to_string(row.picture),
          fixed(to_seconds(row.pts.time_since_epoch()), 3),
          row.type,
          std::to_string(row.slice.first_macroblock),
          std::to_string(row.slice.macroblocks),
          std::to_string(row.slice.qp),
          std::to_string(row.bytes.count()),
          shortest(row.importance)};
}

// Rows are written as they come, so a long stream needs no more memory than a short one.
class Inspection {
 public:
  explicit Inspection(const InspectOptions& options)
      : options_(options),
        csv_(options.csv, {options.file, options.load}),
        json_(options.json, {options.file, options.load}),
        saved_(options.save, {options.file}),
        png_(options.heat_map, {options.file, options.load}),
        prints_(!csv_.is_standard() && !json_.is_standard() && !saved_.is_standard() &&
                !png_.is_standard()) {
    if (png_) {
      heat_map_.emplace(options.heat_from, options.heat_count);
    }
    if (saved_) {
      writer_.emplace(saved_.stream());
    }
  }

  void add(const video::TimedUnit& timed, const importance::Importances& importances) {
    const std::vector<SliceRow> rows = summariser_.add(timed, importances);
    for (const SliceRow& row : rows) {
      write(row);
    }
    if (heat_map_) {
      heat_map_->add(timed, rows);
    }
    if (writer_) {
      writer_->add(timed.unit, importances);
    }
  }

  void finish() {
    const inspect::Summary& summary = summariser_.summary();
    if (summary.pictures == 0) {
      throw media::FileError(options_.file, "the file has no picture that can be read");
    }
    if (heat_map_) {
      const Bytes png = heat_map_->finish_png();
      png_.stream().write(reinterpret_cast<const char*>(png.data()), std::ssize(png));
    }
    if (writer_) {
      writer_->finish();
    }
    if (json_) {
      finish_json(summary);
    }
    for (Output* output : {&csv_, &json_, &saved_, &png_}) {
      output->commit();
    }
    if (prints_) {
      print(summary);
    }
  }

 private:
  void write(const SliceRow& row) {
    const bool is_first = !std::exchange(has_rows_, true);
    if (is_first) {
      write_cells({kColumns.begin(), kColumns.end()});
    }
    write_cells(cells_of(row));
    if (json_) {
      const std::array<Json, kColumns.size()> values = {row.picture,
                                                        to_seconds(row.pts.time_since_epoch()),
                                                        row.type,
                                                        row.slice.first_macroblock,
                                                        row.slice.macroblocks,
                                                        row.slice.qp,
                                                        row.bytes.count(),
                                                        row.importance};
      Json entry;
      for (std::size_t column = 0; column < kColumns.size(); ++column) {
        entry[kColumns[column]] = values[column];
      }
      json_.stream() << (is_first ? "{\"version\": " + std::to_string(kFormatVersion) +
                                        ",\n\"slices\": [\n"
                                  : ",\n")
                     << entry;
    }
  }

  void write_cells(const std::vector<std::string>& cells) {
    if (csv_) {
      csv_.stream() << to_csv({cells});
    }
    for (std::size_t column = 0; column < cells.size() && prints_ && !options_.is_brief; ++column) {
      std::cout << std::setw(std::max(static_cast<int>(std::strlen(kColumns[column])), 7) + 2)
                << cells[column] << (column + 1 == cells.size() ? "\n" : "");
    }
  }

  void finish_json(const inspect::Summary& summary) {
    Json stream = {{"file", printable(options_.file.string())}};
    for (const auto& [name, value] : summary.lines()) {
      stream[name] = value;
    }
    json_.stream() << "\n],\n\"stream\": " << stream.dump(2)
                   << ",\n\"advice\": " << Json(advise(summary)).dump(2) << "}\n";
  }

  void print(const inspect::Summary& summary) const {
    std::cout << (options_.is_brief ? "" : "\n") << printable(options_.file.string()) << '\n';
    for (const auto& [name, value] : summary.lines()) {
      std::cout << "  " << std::left << std::setw(13) << name << value << '\n';
    }
    const std::vector<std::string> advice = advise(summary);
    std::cout << (advice.empty() ? "\nThe encoder's settings suit a lossy link.\n"
                                 : "\nTo protect it better:\n");
    for (const std::string& line : advice) {
      std::cout << "  - " << line << '\n';
    }
  }

  const InspectOptions& options_;
  Output csv_;
  Output json_;
  Output saved_;
  Output png_;
  bool prints_;
  bool has_rows_ = false;
  inspect::Summariser summariser_;
  std::optional<inspect::HeatMap> heat_map_;
  std::optional<importance::ImportanceWriter> writer_;
};

void run(const InspectOptions& options) {
  const importance::Method method =
      parse_choice("--method", options.method, importance::method_names());
  const auto estimator = options.load.empty()
                             ? make_estimator(method, {.runner = run_with_progress})
                             : host::load_importances(options.load);
  media::CodedFile file(options.file);
  Inspection inspection(options);
  std::deque<video::TimedUnit> waiting;
  const auto take = [&](const std::vector<importance::Importances>& results) {
    for (const importance::Importances& importances : results) {
      inspection.add(waiting.front(), importances);
      waiting.pop_front();
    }
  };
  while (std::optional<video::TimedUnit> timed = file.next()) {
    stop_if_interrupted();
    take(estimator->add(waiting.emplace_back(std::move(*timed))));
  }
  take(estimator->finish());
  inspection.finish();
}

}  // namespace

void add_inspect(CLI::App& app) {
  const auto options = std::make_shared<InspectOptions>();
  CLI::App* command =
      app.add_subcommand("inspect", "Show a stream's structure and the importance of each slice");
  command->add_option("file", options->file, "H.264 or H.265 in any container, or raw")->required();
  CLI::Option* method =
      command->add_option("--method", options->method, list_names(importance::method_names()));
  command->add_option("--load", options->load, "Read the importances from this file")
      ->excludes(method);
  command->add_option("--save", options->save,
                      "Write an importance file for h264importance or h265importance");
  command->add_option("--csv", options->csv, "Write the slices as CSV; - for standard output");
  command->add_option(
      "--json", options->json,
      "Write the slices, the structure and the advice as JSON; - for standard output");
  command->add_option("--heat-map", options->heat_map,
                      "Draw importance over the pictures, as a PNG file");
  command->add_option("--heat-from", options->heat_from, "The first frame of the heat map")
      ->check(CLI::NonNegativeNumber);
  command->add_option("--heat-count", options->heat_count, "The number of frames in the heat map")
      ->check(CLI::Range(1, inspect::HeatMap::kMostPictures));
  command->add_flag("--brief", options->is_brief, "Leave out the table of slices");
  command->callback([options] { run(*options); });
}

}  // namespace triage::tools
