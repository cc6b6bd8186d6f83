#include "sim/system/invariants.hpp"

#include <algorithm>
#include <sstream>

#include "core/rtp/budget/token_bucket.hpp"

namespace triage::sim {
namespace {

using namespace std::chrono_literals;

constexpr double kTimeToRecover = 3;  // seconds
constexpr ByteCount kFullPacket{1228};

double seconds_of(Time time) {
  return to_seconds(time.time_since_epoch());
}

long milliseconds_of(Duration duration) {
  return std::lround(1000 * to_seconds(duration));
}

std::optional<Duration> median_of(const Fates& fates, Span span, auto measure) {
  std::vector<Duration> values;
  for (const Fate& fate : fates.in(span)) {
    if (fate.delay) {
      values.push_back(measure(fate));
    }
  }
  std::ranges::sort(values);
  return values.empty() ? std::nullopt : std::optional(values[values.size() / 2]);
}

class Checker {
 public:
  Checker(const Plan& plan, const Record& record) : plan_(plan), record_(record) {}

  std::vector<Failure> failures() && {
    for (viewer_ = 0; viewer_ < plan_.viewers.size(); ++viewer_) {
      check_viewer(record_.viewers[viewer_]);
    }
    check_memory();
    check_commands();
    if (record_.throttled && plan_.has_no_limit()) {
      fail(Invariant::kThrottle, seconds_of(*record_.throttled), "the encoder is held back");
    }
    std::ranges::for_each(record_.warnings, std::bind_front(&Checker::check_warning, this));
    std::ranges::stable_sort(failures_, {}, &Failure::seconds);
    return std::move(failures_);
  }

 private:
  void fail(Invariant invariant, double seconds, const auto&... parts) {
    const auto known = std::ranges::find(failures_, invariant, &Failure::invariant);
    if (known != failures_.end() && known->seconds <= seconds) {
      return;
    }
    std::ostringstream text;
    if (plan_.viewers.size() > 1 && viewer_ < plan_.viewers.size()) {
      text << "viewer " << viewer_ << ": ";
    }
    (text << ... << parts);
    Failure& failure = known != failures_.end() ? *known : failures_.emplace_back();
    failure = Failure{invariant, seconds, std::move(text).str()};
  }

  void check_viewer(const Record::Viewer& viewer) {
    check_track("video", viewer.judge.video());
    for (const auto& [id, is_sent] : {std::pair(kSoundTrack, plan_.parts.sound.has_value()),
                                      {kDataTrack, plan_.parts.data.has_value()}}) {
      if (is_sent) {
        check_track(id.name(), viewer.judge.track(id));
      }
    }
    for (const Judge::Fault& fault : viewer.judge.faults()) {
      fail(Invariant::kContent, seconds_of(fault.time), fault.text);
    }
    if (viewer.grey) {
      fail(Invariant::kGrey, seconds_of(*viewer.grey), "grey has replaced a picture");
    }
    check_overhead(viewer.wire);
    check_cap(Invariant::kMaxBitrate, viewer.wire.all, plan_.sender.protection.max_kbit_per_second);
    for (std::size_t path = 0; path < viewer.wire.paths.size(); ++path) {
      check_cap(Invariant::kPathCap, viewer.wire.paths[path], paths()[path].cap);
    }
  }

  void check_track(const std::string& name, const Fates& fates) {
    std::optional<Duration> usual_delay;
    for (const Span span : judged_spans(plan_, viewer_)) {
      check_flow(name, fates, span);
      for (double from = span.from; from + 1 <= span.to; ++from) {
        check_delay(name, fates, {from, from + 1}, usual_delay);
      }
    }
  }

  void check_flow(const std::string& name, const Fates& fates, Span span) {
    // Who chooses one of these two has asked for slices to be discarded.
    const transport::Scheme scheme = plan_.sender.protection.scheme;
    const bool may_be_trimmed = name == "video" && (scheme == transport::Scheme::kDiscard ||
                                                    scheme == transport::Scheme::kInterleaved);
    const auto is_bad = [may_be_trimmed](const Fate& fate) {
      return may_be_trimmed ? fate.delay && !fate.is_in_time : fate.is_harmed();
    };
    const auto all = fates.in(span);
    const auto first = std::ranges::find_if(all, is_bad);
    if (first == all.end()) {
      if (may_be_trimmed && fates.late_share(span) > 0.5) {
        fail(Invariant::kFlow, span.from, "most of the video never came");
      }
      return;
    }
    const bool is_at_end = plan_.ends && seconds_of(first->made) > plan_.seconds - 0.2;
    const auto count = [&all](auto predicate) { return std::ranges::count_if(all, predicate); };
    fail(is_at_end ? Invariant::kEnding : Invariant::kFlow, seconds_of(first->made), name, ": of ",
         all.size(), ", ", count([](const Fate& fate) { return !fate.delay; }), " never came, ",
         count([](const Fate& fate) { return fate.delay && !fate.is_in_time; }), " late, ",
         count([](const Fate& fate) { return fate.delay && !fate.is_whole; }), " with holes");
  }

  // By the medians of one second, which a keyframe does not move. The judge counts delays from
  // the slowest path's, so a quicker path gives less.
  void check_delay(const std::string& name, const Fates& fates, Span second,
                   std::optional<Duration>& usual) {
    constexpr Duration kUnnoticed = 40ms;  // about one picture, and within lip sync
    const auto playout = median_of(fates, second, std::mem_fn(&Fate::playout_delay));
    const auto release = median_of(fates, second, [](const Fate& fate) { return *fate.delay; });
    if (!release) {
      return;
    }
    Duration packet_time{};
    Duration quickest = Duration::max();
    Duration slowest{};
    for (const PathPlan& path : paths()) {
      const int rate = std::min(path.kbit_per_second, path.cap > 0 ? path.cap : INT_MAX);
      packet_time = std::max(packet_time, channel::time_on_line(kFullPacket, rate));
      quickest = std::min<Duration>(quickest, path.delay);
      slowest = std::max<Duration>(slowest, path.delay + path.jitter);
    }
    if (*playout > packet_time + kUnnoticed || *playout < quickest - slowest - kUnnoticed) {
      fail(Invariant::kDelay, second.from, name, ": timestamps lie ", milliseconds_of(*playout),
           " ms past the link's delay");
    }
    // `interleaved` holds each picture for the rest of its block, so only the deadline bounds that.
    const bool is_held =
        name == "video" && plan_.sender.protection.scheme == transport::Scheme::kInterleaved;
    usual = usual.value_or(*release);
    if (!is_held && *release > *usual + (slowest - quickest) + packet_time + kUnnoticed) {
      fail(Invariant::kDelay, second.from, name, ": it is released ",
           milliseconds_of(*release - *usual), " ms later than at first");
    }
  }

  // The budget is a token bucket, so the rule holds between any two times. A picture that was made
  // earlier may leave in between, as in a replay, so what the wire has of media counts too.
  void check_overhead(const WireTap& wire) {
    // Seconds of the stream: 0.17 of savings, and as much that the pacer holds or a resend borrows.
    constexpr double kBurst = 0.35;
    // The manual lets the statuses and the encryption of a thinner stream take more.
    constexpr double kThin = 110 * transport::kBytesAKilobit;
    const double factor = 1 + plan_.sender.protection.overhead_percent / 100;
    const double burst =
        kBurst * plan_.encoder.kbit_per_second * transport::kBytesAKilobit + 2 * kFullPacket.real();
    for (double from = 0; from < plan_.seconds; ++from) {
      // Parity may follow its media by the latency, and wait half as long in the pacer.
      const Span before = {from - 1.5 * to_seconds(plan_.sender.protection.latency), from};
      const double owed = (factor - 1) * record_.plain.bytes(before).real();
      double plain = 0;
      double media = 0;
      for (double to = from + 1; to < plan_.seconds; ++to) {
        plain += std::max(record_.plain.bytes({to - 1, to}).real(), kThin);
        media += std::max(wire.media.bytes({to - 1, to}).real(), kThin);
        const double stream = std::max(plain, media);
        const double sent = wire.video.bytes({from, to}).real();
        if (sent > factor * stream + owed + burst) {
          fail(Invariant::kOverhead, to, std::lround(100 * (sent / stream - 1)), "% since ", from,
               " s, with overhead=", plan_.sender.protection.overhead_percent);
        }
      }
    }
  }

  // In any second. One packet may straddle each end of it.
  void check_cap(Invariant invariant, const Traffic& traffic, int cap) {
    constexpr double kStep = 0.05;  // seconds
    // `interleaved` keeps max-bitrate only on average.
    const bool is_on_average = invariant == Invariant::kMaxBitrate &&
                               plan_.sender.protection.scheme == transport::Scheme::kInterleaved;
    const double length = is_on_average ? 5 : 1;
    const double block = is_on_average ? to_seconds(plan_.sender.protection.latency) : 0;
    const double most = cap * transport::kBytesAKilobit * (length + block) + 2 * kFullPacket.real();
    for (int step = 0; cap > 0 && step * kStep < plan_.seconds; ++step) {
      const Span span = {step * kStep, step * kStep + length};
      // Under max-bitrate, a viewer who has joined anew is another one.
      const bool spans_two = invariant == Invariant::kMaxBitrate &&
                             std::ranges::any_of(record_.viewers[viewer_].wire.restarts,
                                                 std::bind_front(&Span::holds, span));
      if (traffic.bytes(span).real() > most && !spans_two) {
        fail(invariant, span.from, std::lround(traffic.kbit_per_second(span)),
             " kbit/s under a cap of ", cap);
      }
    }
  }

  void check_commands() {
    if (record_.disordered_command) {
      fail(Invariant::kContent, seconds_of(*record_.disordered_command),
           "a command is out of order");
    }
    Duration allowed = plan_.sender.protection.latency;
    for (const PathPlan& path : plan_.viewers.front().paths) {
      allowed =
          std::max<Duration>(allowed, plan_.sender.protection.latency + path.delay + path.jitter);
    }
    for (Span span : judged_spans(plan_, 0)) {
      // A sender that ends takes no more.
      span.to = std::min(span.to, plan_.seconds - to_seconds(allowed));
      for (const auto& [made, obeyed] : record_.commands) {
        if (span.holds(made) && obeyed.value_or(Time::max()) > made + allowed) {
          fail(Invariant::kFlow, seconds_of(made),
               obeyed ? "a command is late" : "a command never came");
        }
      }
    }
  }

  // The heap also holds the record, and what waits in the links, the sockets and the source.
  void check_memory() {
    constexpr double kForAPath = 1e6;  // bytes, at both its ends
    constexpr double kForAScreen = 1.5e6;
    constexpr double kSecondsHeld = 10;
    const double stream = plan_.stream_rate() * transport::kBytesAKilobit;
    double most = 0;
    for (const ViewerPlan& viewer : plan_.viewers) {
      most += kForAPath * static_cast<double>(1 + viewer.paths.size()) + kSecondsHeld * stream;
      most += plan_.is_decoded ? kForAScreen : 0;
    }
    for (std::size_t second = 0; second < record_.heap.size(); ++second) {
      if (record_.heap[second].real() > most) {
        fail(Invariant::kMemory, static_cast<double>(second), record_.heap[second].count() / 1000,
             " kB are in use, of at most ", std::lround(most / 1000));
      }
    }
  }

  // Every setting is right and both ends are of this release, so few warnings can be true.
  void check_warning(const Record::Warning& warning) {
    const auto says = [&warning](const char* words) {
      return warning.text.find(words) != std::string::npos;
    };
    std::size_t good_links = 0;
    for (std::size_t viewer = 0; viewer < plan_.viewers.size(); ++viewer) {
      const bool is_good = std::ranges::any_of(
          judged_spans(plan_, viewer), [&warning](Span span) { return span.holds(warning.time); });
      good_links += is_good && warning.viewer.value_or(viewer) == viewer ? 1 : 0;
    }
    const bool is_true =
        (says("nobody has") && (good_links == 0 || (plan_.is_one_way && !warning.viewer))) ||
        (says("no return tracks") && good_links == 0) ||
        (says(" comes faster than ") && good_links < plan_.viewers.size());
    if (!is_true) {
      fail(Invariant::kWarning, seconds_of(warning.time),
           warning.viewer ? "viewer: " : "sender: ", warning.text);
    }
  }

  const std::vector<PathPlan>& paths() const { return plan_.viewers[viewer_].paths; }

  const Plan& plan_;
  const Record& record_;
  std::size_t viewer_ = 0;
  std::vector<Failure> failures_;
};

}  // namespace

std::vector<Span> judged_spans(const Plan& plan, std::size_t viewer) {
  constexpr Duration kLongestTrip = 160ms;  // of the paths that are drawn, with the judge's grace
  const double in_flight = to_seconds(plan.sender.protection.latency + kLongestTrip);
  std::vector<Span> spans;
  for (const Span good : plan.good_spans(viewer)) {
    const bool is_ending = plan.ends && good.to == plan.seconds;
    const Span span = {good.from + kTimeToRecover, good.to - (is_ending ? 0 : in_flight)};
    if (span.from < span.to) {
      spans.push_back(span);
    }
  }
  return spans;
}

std::vector<Failure> check(const Plan& plan, const Record& record) {
  return Checker(plan, record).failures();
}

}  // namespace triage::sim
