// One run of the whole system: its features, and what the world does to it.
#pragma once

#include <string>

#include "core/endpoint/session/settings.hpp"
#include "core/rtp/wire/path.hpp"
#include "sim/source.hpp"

namespace triage::sim {

constexpr int kNoLimit = 1'000'000;  // kbit/s

// Between its episodes, a path loses nothing. Its way back has no limit.
struct PathPlan {
  int kbit_per_second = 10'000;
  ByteCount queue{150'000};
  std::chrono::milliseconds delay{20};  // each way
  std::chrono::milliseconds jitter{};
  int cap = 0;  // kbit/s, or 0 for none
  bool is_backup = false;
};

struct MachinePlan {
  Clock clock;
  Duration timer_slack{};  // by which it wakes late
};

// A receiver, with its paths from the sender.
struct ViewerPlan {
  std::vector<PathPlan> paths = std::vector<PathPlan>(1);
  MachinePlan machine;
};

struct Episode {
  enum class Kind {
    kLoss,  // `amount` is in percent, as for the next three
    kReordering,
    kDuplicates,
    kDamage,
    kJitter,     // `amount` is in milliseconds
    kFall,       // of the capacity to `amount` percent. At 0, the queue holds what it has
    kOutage,     // all is lost
    kRebinding,  // the caller's NAT gives it a new address at the start
    kSenderStall,
    kViewerStall,
    kSenderDown,  // it starts anew at the end
    kViewerDown,
  };
  enum class Ways { kForward, kBack, kBoth };

  Kind kind = Kind::kLoss;
  Span span;
  std::size_t viewer = 0;
  std::optional<std::size_t> path;  // nothing for all of the viewer's
  Ways ways = Ways::kBoth;
  double amount = 0;
  double burst = 1;           // of losses
  bool says_goodbye = false;  // an end that goes down, and is not killed

  bool is_of_sender() const { return kind == Kind::kSenderStall || kind == Kind::kSenderDown; }
  bool is_of_path() const { return kind <= Kind::kRebinding; }
  // A sender must not take it for congestion.
  bool is_no_limit() const;
  bool concerns(std::size_t its_viewer) const { return is_of_sender() || viewer == its_viewer; }
  bool covers(std::size_t its_viewer, std::size_t its_path) const {
    return is_of_path() && viewer == its_viewer && path.value_or(its_path) == its_path;
  }
};

struct Plan {
  std::uint64_t seed = 1;
  double seconds = 10;  // for which the source plays
  transport::SendSettings sender = {{.latency = std::chrono::milliseconds(300)}};
  MachinePlan sender_machine;
  std::vector<ViewerPlan> viewers = std::vector<ViewerPlan>(1);  // one, if the sender calls
  bool sender_calls = true;
  bool has_passphrase = false;
  bool has_stream_id = false;
  bool is_one_way = false;
  bool heals = false;
  bool has_commands = false;  // from the first viewer, by the way back
  ModelEncoder::Settings encoder = {400};
  bool is_steered = true;  // or else it is a camera, which makes no keyframe on request either
  bool is_fitted = false;  // it is steered by the policy of triageenc, and has no GOP of its own
  Source::Parts parts;
  bool ends = false;  // with a keyframe and an end of stream
  std::vector<Episode> episodes;
  bool is_decoded = false;  // which takes as long as all the rest

  // In kbit/s on the link, with headers and repair.
  double sound_rate() const;
  // What a link must have for all the parts to fit, by the shares that the manual gives them.
  double stream_rate() const;
  // The same, unless the scheme sends in bursts that have no time to spare.
  double needed_rate() const;
  // Whether nothing in it gives a reason to lower the encoder's rate.
  bool has_no_limit() const;
  // The spans in which the viewer's link has room for the stream, and nothing happens. A path may
  // be out throughout one, if the others have the room.
  std::vector<Span> good_spans(std::size_t viewer) const;
};

Plan draw_plan(std::uint64_t seed);
// Plans that each lack one feature or episode of this one.
std::vector<Plan> simpler_plans(const Plan& plan);
// A line for the features, one for each viewer, and one for each episode.
std::vector<std::string> describe(const Plan& plan);

}  // namespace triage::sim
