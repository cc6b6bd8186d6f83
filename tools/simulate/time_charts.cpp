#include "tools/simulate/time_charts.hpp"

#include "tools/simulate/report.hpp"

namespace triage::simulate {
namespace {

constexpr const char* kTimeLabel = "Time (s)";

Chart rates_of(const Timeline& timeline, const std::string& title) {
  return {title,
          kTimeLabel,
          "kbit/s",
          {{"capacity", timeline.capacity.means()}, {"sent", timeline.sent.sums_a_second()}},
          /*starts_at_zero=*/true};
}

Chart rates_of(const Result& result) {
  const Timeline& timeline = *result.timeline;
  Chart chart = rates_of(
      timeline, name_of(result.scenario.system) + ": the link's capacity, and all that was sent");
  if (std::vector<ChartPoint> targets = timeline.target.means(); !targets.empty()) {
    chart.series.push_back({"encoder's target", std::move(targets)});
  }
  return chart;
}

Chart compare(std::span<const Result* const> results, Track Timeline::*track, Chart chart) {
  for (const Result* result : results) {
    chart.series.push_back({name_of(result->scenario.system), (*result->timeline.*track).means()});
  }
  return chart;
}

// On a link that lets nothing pass, no delay is measured.
bool is_empty(const Chart& chart) {
  return std::ranges::all_of(chart.series,
                             [](const Series& series) { return series.points.empty(); });
}

}  // namespace

std::vector<Chart> charts_over_time(std::span<const Result* const> results) {
  std::vector<Chart> charts;
  for (const Result* result : results) {
    charts.push_back(rates_of(*result));
    for (std::size_t path = 0; path < result->path_timelines.size(); ++path) {
      charts.push_back(rates_of(result->path_timelines[path], name_of(result->scenario.system) +
                                                                  ": what the bond sent on path " +
                                                                  std::to_string(path + 1)));
    }
  }
  charts.push_back(compare(results, &Timeline::queue_delay,
                           {"The time that packets waited in the link's queue",
                            kTimeLabel,
                            "Queueing delay (ms)",
                            {},
                            /*starts_at_zero=*/true}));
  charts.push_back(compare(results, &Timeline::picture_delay,
                           {"The delay from the source until the receiver would play a picture",
                            kTimeLabel,
                            "Picture delay (ms)",
                            {},
                            /*starts_at_zero=*/true}));
  charts.push_back(compare(results, &Timeline::psnr,
                           {"The quality of the pictures on the screen", kTimeLabel, "PSNR (dB)"}));
  std::erase_if(charts, is_empty);
  return charts;
}

}  // namespace triage::simulate
