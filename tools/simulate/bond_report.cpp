#include "tools/simulate/bond_report.hpp"

#include <utility>

namespace triage::simulate {
namespace {

using tools::fixed;
using tools::shortest;

std::string describe(const NarrowLink& link) {
  const int cap = link.use.max_kbit_per_second;
  return "Path " + std::to_string(link.use.id + 1) +
         (link.use.is_backup ? " is a backup, and has " : " has ") + link.description +
         (link.round_trip ? ", a round trip of " + std::to_string(*link.round_trip) + " ms" : "") +
         (link.loss_percent > 0 ? ", " + shortest(link.loss_percent) + "% loss of its own" : "") +
         (cap > 0 ? ", a cap of " + std::to_string(cap) + " kbit/s" : "") + " and a queue of " +
         shortest(link.queue_limit.real() / 1000) + " kB. ";
}

const Result* best_alone(const Result& bonded, const Report& report) {
  const Result* best = nullptr;
  for (const Result* result : report.results_at(bonded.scenario.condition)) {
    System system = result->scenario.system;
    const bool is_alone = std::exchange(system.lone_path, std::nullopt).has_value();
    if (is_alone && system == bonded.scenario.system &&
        (best == nullptr || result->error() < best->error())) {
      best = result;
    }
  }
  return best;
}

}  // namespace

std::string describe_paths(const Report& report) {
  std::string text;
  for (const NarrowLink& link : report.ground.narrow_links) {
    text += describe(link);
  }
  return text;
}

std::string verdict_on_bond(const Report& report) {
  const Result& bonded = report.best();
  const Result* alone = best_alone(bonded, report);
  if (alone == nullptr) {
    return "";
  }
  return " The bond gave " + fixed(video::psnr(bonded.error()), 1) +
         " dB, and the best path alone (" + std::to_string(*alone->scenario.system.lone_path + 1) +
         ") gave " + fixed(video::psnr(alone->error()), 1) + " dB.";
}

std::string stated_paths(const Report& report) {
  std::string text;
  for (const NarrowLink& link : report.ground.narrow_links) {
    const auto& [id, is_backup, cap] = link.use;
    text += (id == 0 ? " paths=127.0.0." : ",127.0.0.") + std::to_string(id + 2) +
            (cap > 0 ? "@" + std::to_string(cap) : "") + (is_backup ? "@backup" : "");
  }
  return report.ground.is_bonded() ? text : "";
}

std::vector<Figure> figures_of_path(const Result& result, std::size_t path) {
  const LinkUse& use = result.paths.at(path);
  return {{"bitrate", use.kbit_per_second(), 0},
          {"share",
           100 * use.carried_bytes.real() / std::max(result.link.carried_bytes.real(), 1.0), 1},
          {"used", use.used_percent(), 1},
          {"dropped", use.dropped_percent(), 1},
          {"queue_p95", static_cast<double>(use.queue_delay_p95().count()), 0}};
}

tools::Table to_path_table(const Report& report) {
  const Result& best = report.best();
  tools::Table table = {{"path", "capacity"}};
  std::ranges::transform(figures_of_path(best, 0), std::back_inserter(table.front()),
                         &Figure::name);
  for (const NarrowLink& link : report.ground.narrow_links) {
    table.push_back({std::to_string(link.use.id + 1), link.name});
    std::ranges::transform(figures_of_path(best, link.use.id), std::back_inserter(table.back()),
                           &Figure::text);
  }
  return table;
}

}  // namespace triage::simulate
