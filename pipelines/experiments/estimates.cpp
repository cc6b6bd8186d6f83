// Ranks every method against `exact` on the user's clips, and fits the table of macroblock types.

#include <cmath>
#include <iomanip>
#include <iostream>
#include <numeric>

#include "core/video/h264/macroblock/slice_data.hpp"
#include "core/video/importance/macroblock_estimator.hpp"
#include "core/video/importance/methods.hpp"
#include "core/video/importance/source_estimator.hpp"
#include "gst/system/output_file.hpp"
#include "gst/system/saved_importances.hpp"
#include "pipelines/experiments/experiments.hpp"
#include "pipelines/support/clip.hpp"
#include "tools/support/progress.hpp"

namespace triage::pipelines {
namespace {

using importance::Method;
using importance::TypeTable;

std::vector<double> ranks_of(const std::vector<double>& values) {
  std::vector<double> sorted = values;
  std::ranges::sort(sorted);
  std::vector<double> ranks;
  for (const double value : values) {
    const auto [first, end] = std::equal_range(sorted.begin(), sorted.end(), value);
    ranks.push_back(static_cast<double>((first - sorted.begin()) + (end - sorted.begin())) / 2);
  }
  return ranks;
}

double spearman(const std::vector<double>& first, const std::vector<double>& second) {
  const std::vector<double> a = ranks_of(first);
  const std::vector<double> b = ranks_of(second);
  const double centre = std::pow(static_cast<double>(a.size()), 3) / 4;
  const auto product = [centre](const std::vector<double>& x, const std::vector<double>& y) {
    return std::inner_product(x.begin(), x.end(), y.begin(), -centre);
  };
  return product(a, b) / std::sqrt(product(a, a) * product(b, b));
}

Stream encode(const Source& source, const EstimateOptions& options) {
  const int kbit_per_second = media::usual_kbit_per_second(source.format);
  // Small pictures get at least four slices too.
  const std::string slices =
      "slice-max-size=" + std::to_string(std::min(1150, kbit_per_second * 115 / 100));
  return encode(source, {.kbit_per_second = kbit_per_second,
                         .x264_options = slices + ":" + options.x264_options});
}

std::vector<double> exact_of(const Stream& stream, const std::filesystem::path& clip,
                             const EstimateOptions& options) {
  const std::filesystem::path saved =
      options.cache / clip.filename().replace_extension(".importance");
  if (!options.cache.empty() && exists(saved)) {
    return flatten(estimate(*host::load_importances(saved), stream));
  }
  const std::vector<importance::Importances> exact =
      estimate(*make_estimator(Method::kExact, {.runner = tools::run_with_progress}), stream);
  if (!options.cache.empty()) {
    host::OutputFile file(saved);
    importance::ImportanceWriter writer(file.stream());
    for (std::size_t index = 0; index < stream.size(); ++index) {
      writer.add(stream[index].unit, exact[index]);
    }
    writer.finish();
    file.commit();
  }
  return flatten(exact);
}

// As triageenc ranks them. The stream is not reordered.
std::vector<double> from_source(const Source& source, const Stream& stream) {
  importance::HeaderEstimator headers;
  importance::SourceEstimator estimator;
  std::vector<importance::Importances> all;
  for (std::size_t index = 0; index < stream.size(); ++index) {
    importance::Survey survey = headers.survey(stream[index].unit);
    importance::SourceEstimator::rank(estimator.measure(video::Luma(*source.frames[index])),
                                      survey);
    all.push_back(survey.importances);
  }
  return flatten(all);
}

// The share of a slice's macroblocks in each group, and the root of its error where it falls.
struct Sample {
  TypeTable shares{};
  double harm = 0;
};

void add_samples(const Stream& stream, const std::vector<double>& exact,
                 std::vector<Sample>& samples) {
  importance::HeaderEstimator headers;
  auto next = exact.begin();
  for (const video::TimedUnit& timed : stream) {
    const importance::Survey survey = headers.survey(timed.unit);
    for (const h264::Slice& slice : survey.outline.h264.pictures.at(0).slices) {
      const std::vector<h264::Macroblock> macroblocks =
          read_slice_data(slice, timed.unit.nals[slice.nal_index]).macroblocks;
      const auto count = static_cast<double>(macroblocks.size());
      const double spread =
          importance::spread(survey.facts[0].frames_reached, importance::kUsualIntraShare);
      Sample& sample = samples.emplace_back(
          Sample{.harm = std::sqrt(*next++ / spread * slice.picture_size_in_mbs() / count)});
      for (const h264::Macroblock& macroblock : macroblocks) {
        sample.shares[importance::type_group(macroblock)] += 1 / count;
      }
    }
  }
}

// Least squares with no negative entry, by coordinate descent. Skipped macroblocks stay at zero, as
// in the paper, and a slight pull toward the mean settles the groups that the clips hardly have.
TypeTable fit(const std::vector<Sample>& samples) {
  constexpr double kPull = 1;
  const double mean =
      std::accumulate(samples.begin(), samples.end(), 0.0,
                      [](double sum, const Sample& sample) { return sum + sample.harm; }) /
      static_cast<double>(samples.size());
  TypeTable table{};
  for (int sweep = 0; sweep < 300; ++sweep) {
    for (std::size_t group = 1; group < table.size(); ++group) {
      double slope = kPull * (mean - table[group]);
      double curvature = kPull;
      for (const Sample& sample : samples) {
        slope +=
            sample.shares[group] * (sample.harm - std::inner_product(table.begin(), table.end(),
                                                                     sample.shares.begin(), 0.0));
        curvature += sample.shares[group] * sample.shares[group];
      }
      table[group] = std::max(table[group] + slope / curvature, 0.0);
    }
  }
  std::ranges::transform(table, table.begin(),
                         [top = std::ranges::max(table)](double value) { return value / top; });
  return table;
}

}  // namespace

void rank_estimates(const EstimateOptions& options) {
  const std::array methods = {Method::kHeader, Method::kMacroblock, Method::kConcealment,
                              Method::kAuto};
  std::array<double, methods.size()> sums{};
  std::vector<Sample> samples;
  std::cout << std::fixed << std::setprecision(2)
            << "Spearman correlation with exact (and the ratio of the sums)\n";
  for (const std::filesystem::path& clip : options.clips) {
    const Source source = read_source(clip, options.frames);
    const Stream stream = encode(source, options);
    const std::vector<double> exact = exact_of(stream, clip, options);
    add_samples(stream, exact, samples);
    std::cout << std::setw(24) << std::left << clip.stem().string();
    for (std::size_t index = 0; index < methods.size(); ++index) {
      const std::vector<double> values =
          flatten(estimate(*make_estimator(methods[index], {}), stream));
      // The very first picture has nothing to be concealed from, and would swamp the sums.
      const auto first = static_cast<std::ptrdiff_t>(count_slices(stream.front().unit));
      const double ratio = std::accumulate(values.begin() + first, values.end(), 0.0) /
                           std::accumulate(exact.begin() + first, exact.end(), 0.0);
      sums[index] += spearman(values, exact);
      std::cout << name_of(methods[index], importance::method_names()) << ' '
                << spearman(values, exact) << " (" << ratio << ")  ";
    }
    if (options.x264_options.empty()) {
      std::cout << "source " << spearman(from_source(source, stream), exact) << "  ";
    }
    std::cout << exact.size() << " slices" << std::endl;
  }
  std::cout << std::setprecision(3) << std::setw(24) << "mean";
  for (std::size_t index = 0; index < methods.size(); ++index) {
    std::cout << name_of(methods[index], importance::method_names()) << ' '
              << sums[index] / static_cast<double>(options.clips.size()) << "        ";
  }
  std::cout << '\n' << std::setprecision(2);
  const TypeTable table = options.fits ? fit(samples) : TypeTable();
  for (std::size_t group = 0; group < table.size() && options.fits; ++group) {
    std::cout << std::setw(32) << importance::type_group_name(group) << table[group] << '\n';
  }
}

}  // namespace triage::pipelines
