#include "sim/system/plan.hpp"

#include <algorithm>
#include <set>
#include <sstream>

#include "core/rtp/budget/token_bucket.hpp"
#include "sim/judge.hpp"

namespace triage::sim {
namespace {

constexpr double kHeaders = 80;  // bytes a packet: IP, UDP, RTP, a path's tag and encryption

double rate_on_link(double size, Duration interval, double longest_payload = 1100) {
  const double bytes = size + kHeaders * std::ceil(size / longest_payload);
  return bytes / transport::kBytesAKilobit / to_seconds(interval);
}

bool is_good_at(const Plan& plan, std::size_t viewer, Time time) {
  const std::vector<PathPlan>& paths = plan.viewers[viewer].paths;
  std::vector<bool> is_out(paths.size());
  for (const Episode& episode : plan.episodes) {
    if (!episode.concerns(viewer) || !episode.span.holds(time)) {
      continue;
    }
    if (episode.kind != Episode::Kind::kOutage || !episode.path) {
      return false;
    }
    is_out[*episode.path] = true;
  }
  double usual = 0;
  double backup = 0;
  for (std::size_t index = 0; index < paths.size(); ++index) {
    const PathPlan& path = paths[index];
    const int rate = std::min(path.kbit_per_second, path.cap > 0 ? path.cap : INT_MAX);
    (path.is_backup ? backup : usual) += is_out[index] ? 0 : rate;
  }
  const int cap = plan.sender.protection.max_kbit_per_second;
  return std::min<double>(usual > 0 ? usual : backup, cap > 0 ? cap : INT_MAX) >=
         plan.needed_rate();
}

void remove_path(Plan& plan, std::size_t viewer, std::size_t path) {
  std::vector<PathPlan>& paths = plan.viewers[viewer].paths;
  paths.erase(paths.begin() + static_cast<std::ptrdiff_t>(path));
  std::erase_if(plan.episodes, [&](const Episode& episode) {
    return episode.path && episode.covers(viewer, path);
  });
  for (Episode& episode : plan.episodes) {
    if (episode.viewer == viewer && episode.path > path) {
      --*episode.path;
    }
  }
}

void remove_viewer(Plan& plan, std::size_t viewer) {
  plan.viewers.erase(plan.viewers.begin() + static_cast<std::ptrdiff_t>(viewer));
  std::erase_if(plan.episodes, [viewer](const Episode& episode) {
    return !episode.is_of_sender() && episode.viewer == viewer;
  });
  for (Episode& episode : plan.episodes) {
    episode.viewer -= episode.viewer > viewer ? 1 : 0;
  }
}

std::string describe_machine(const MachinePlan& machine) {
  std::ostringstream text;
  if (machine.clock.drift != 0 || machine.clock.offset != Duration()) {
    text << ", clock " << std::lround(machine.clock.drift * 1e6) << " ppm from "
         << std::lround(to_seconds(machine.clock.offset)) << " s";
  }
  if (machine.timer_slack != Duration()) {
    text << ", wakes " << machine.timer_slack / std::chrono::microseconds(1) << " us late";
  }
  return text.str();
}

std::string describe_features(const Plan& plan) {
  const transport::ProtectionSettings& protection = plan.sender.protection;
  std::ostringstream text;
  const auto note = [&text](bool is_so, const auto&... parts) {
    if (is_so) {
      ((text << ", ") << ... << parts);
    }
  };
  text << plan.seconds << " s, the sender " << (plan.sender_calls ? "calls" : "listens") << ", "
       << (plan.is_fitted    ? "triageenc "
           : plan.is_steered ? "encoder "
                             : "camera ")
       << plan.encoder.kbit_per_second << " kbit/s, GOP " << plan.encoder.gop << ", slices of "
       << plan.encoder.longest_slice << ", latency=" << protection.latency.count()
       << ", overhead=" << protection.overhead_percent;
  note(plan.has_commands, "commands");
  note(protection.max_kbit_per_second > 0, "max-bitrate=", protection.max_kbit_per_second);
  note(protection.scheme != transport::Scheme::kAuto,
       "scheme=", name_of(protection.scheme, transport::scheme_names()));
  note(plan.sender.arq != transport::Arq::kAuto,
       "arq=", name_of(plan.sender.arq, transport::arq_names()));
  note(plan.sender.congestion_control == transport::CongestionControl::kNone,
       "congestion-control=none");
  note(plan.parts.sound.has_value(), "sound of ", plan.parts.sound.value_or(0), " bytes");
  note(plan.parts.data.has_value(), "data of ", plan.parts.data.value_or(0), " bytes");
  note(plan.encoder.codec != Codec::kH264, title_of(plan.encoder.codec));
  note(plan.has_passphrase, "passphrase");
  note(plan.has_stream_id, "stream-id");
  note(plan.is_one_way, "one way");
  note(plan.heals, "heals");
  note(plan.ends, "ends");
  text << describe_machine(plan.sender_machine) << ", needs " << std::lround(plan.needed_rate());
  return text.str();
}

std::string describe_viewer(const ViewerPlan& viewer) {
  std::ostringstream text;
  for (const PathPlan& path : viewer.paths) {
    text << " [" << path.kbit_per_second << (path.is_backup ? "@backup" : "")
         << (path.cap > 0 ? '@' + std::to_string(path.cap) : "") << " kbit/s, "
         << path.queue.count() / 1000 << " kB, " << path.delay.count()
         << (path.jitter.count() > 0 ? '+' + std::to_string(path.jitter.count()) : "") << " ms]";
  }
  return text.str() + describe_machine(viewer.machine);
}

std::string describe_episode(const Episode& episode) {
  constexpr std::array kKinds = {"loss",          "reordering",  "duplicates",  "damage",
                                 "jitter",        "capacity at", "outage",      "rebinding",
                                 "sender stalls", "stalls",      "sender down", "down"};
  constexpr std::array kWays = {" forward", " back", " both ways"};
  std::ostringstream text;
  text << episode.span.from << " to " << episode.span.to << " s: ";
  if (!episode.is_of_sender()) {
    text << "viewer " << episode.viewer << ' ';
  }
  if (episode.path) {
    text << "path " << *episode.path << ' ';
  }
  text << kKinds.at(static_cast<std::size_t>(episode.kind));
  if (episode.kind <= Episode::Kind::kFall) {
    text << ' ' << episode.amount << (episode.kind == Episode::Kind::kJitter ? " ms" : "%");
  }
  if (episode.burst > 1) {
    text << " in runs of " << episode.burst;
  }
  if (episode.kind <= Episode::Kind::kOutage && episode.kind != Episode::Kind::kFall) {
    text << kWays.at(static_cast<std::size_t>(episode.ways));
  }
  return text.str() + (episode.says_goodbye ? " with a goodbye" : "");
}

}  // namespace

double Plan::sound_rate() const {
  // Parity at most doubles a track's packets.
  return 2 * rate_on_link(static_cast<double>(parts.sound.value_or(0)), Source::kSoundInterval);
}

double Plan::stream_rate() const {
  constexpr double kControl = 30;  // kbit/s of statuses, calls and pings
  // A bond plans for nine tenths of 93% of its paths, and a keyframe must be caught up with.
  constexpr double kMargin = 1.5;
  const double picture =
      encoder.kbit_per_second * transport::kBytesAKilobit * to_seconds(ModelEncoder::kInterval);
  const double video = rate_on_link(picture, ModelEncoder::kInterval) *
                       (1 + sender.protection.overhead_percent / 100);
  const double data =
      rate_on_link(static_cast<double>(parts.data.value_or(0)), Source::kDataInterval) *
      (is_one_way || sender.arq == transport::Arq::kNone ? 2 : 1);
  // Data gets up to half of what sound leaves.
  return kControl + sound_rate() + kMargin * (std::max(video, data) + data);
}

// `interleaved` holds a block back for all of the latency, so it must cross within the grace.
double Plan::needed_rate() const {
  if (sender.protection.scheme != transport::Scheme::kInterleaved) {
    return stream_rate();
  }
  const Duration block =
      sender.protection.latency + encoder.keyframe_factor * ModelEncoder::kInterval;
  return stream_rate() * to_seconds(block) / to_seconds(kGrace);
}

bool Plan::has_no_limit() const {
  const auto is_wide = [](const ViewerPlan& viewer) {
    return std::ranges::all_of(viewer.paths, [](const PathPlan& path) {
      return path.kbit_per_second == kNoLimit && path.cap == 0;
    });
  };
  return sender.protection.max_kbit_per_second == 0 && std::ranges::all_of(viewers, is_wide) &&
         std::ranges::all_of(episodes, &Episode::is_no_limit);
}

bool Episode::is_no_limit() const {
  constexpr double kMostJitter = 100;    // milliseconds
  constexpr double kLongestStall = 1.5;  // seconds
  constexpr double kMostLoss = 5;        // percent
  return kind == Kind::kReordering || kind == Kind::kDuplicates ||
         (kind == Kind::kSenderStall && span.to - span.from <= kLongestStall) ||
         (kind == Kind::kJitter && amount <= kMostJitter) ||
         (kind == Kind::kLoss && amount <= kMostLoss && burst == 1);
}

std::vector<Span> Plan::good_spans(std::size_t viewer) const {
  std::set<double> changes = {0, seconds};
  for (const Episode& episode : episodes) {
    if (episode.concerns(viewer)) {
      changes.insert({std::min(episode.span.from, seconds), std::min(episode.span.to, seconds)});
    }
  }
  std::vector<Span> spans;
  for (auto change = changes.begin(); std::next(change) != changes.end(); ++change) {
    const Span span = {*change, *std::next(change)};
    if (is_good_at(*this, viewer, span.start())) {
      spans.push_back(span);
    }
  }
  return spans;
}

std::vector<Plan> simpler_plans(const Plan& plan) {
  std::vector<Plan> plans;
  const auto copy = [&]() -> Plan& { return plans.emplace_back(plan); };
  for (std::ptrdiff_t index = 0; index < std::ssize(plan.episodes); ++index) {
    std::vector<Episode>& episodes = copy().episodes;
    episodes.erase(episodes.begin() + index);
  }
  for (std::size_t viewer = 0; viewer < plan.viewers.size(); ++viewer) {
    if (plan.viewers.size() > 1) {
      remove_viewer(copy(), viewer);
    }
    const std::size_t paths = plan.viewers[viewer].paths.size();
    for (std::size_t path = 0; path < paths; ++path) {
      if (paths > 1) {
        remove_path(copy(), viewer, path);
      }
      copy().viewers[viewer].paths[path].cap = 0;
      copy().viewers[viewer].paths[path].jitter = {};
    }
    copy().viewers[viewer].machine = {};
  }
  copy().sender_machine = {};
  copy().has_commands = false;
  copy().encoder.codec = Codec::kH264;
  copy().parts.sound.reset();
  copy().parts.data.reset();
  copy().sender.protection.scheme = transport::Scheme::kAuto;
  copy().sender.protection.max_kbit_per_second = 0;
  copy().sender.arq = transport::Arq::kAuto;
  copy().sender.congestion_control = transport::CongestionControl::kEncoder;
  for (bool Plan::*feature : {&Plan::has_passphrase, &Plan::has_stream_id, &Plan::is_one_way,
                              &Plan::heals, &Plan::ends}) {
    copy().*feature = false;
  }
  std::erase_if(plans,
                [own = describe(plan)](const Plan& other) { return describe(other) == own; });
  return plans;
}

std::vector<std::string> describe(const Plan& plan) {
  std::vector<std::string> lines = {describe_features(plan)};
  for (std::size_t index = 0; index < plan.viewers.size(); ++index) {
    lines.push_back("viewer " + std::to_string(index) + ':' + describe_viewer(plan.viewers[index]));
  }
  std::ranges::transform(plan.episodes, std::back_inserter(lines), describe_episode);
  return lines;
}

}  // namespace triage::sim
