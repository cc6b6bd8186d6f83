#include "tools/bridge/outputs/outlet.hpp"

#include "net/clock.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

// Between the frames of a stream with sound, or with 25 pictures a second, there is less.
constexpr Duration kLull = 50ms;
constexpr Duration kFileBatch = 250ms;
// The waits between tries double, so that a service that is down is not hammered.
constexpr Duration kShortestBackoff = 1s;
constexpr Duration kLongestBackoff = 8s;
constexpr Duration kTimeToProve = 30s;  // after which a failure counts as a first one
constexpr Duration kTrackLife = 5s;     // after its latest frame, for an output that opens

}  // namespace

Outlet::Outlet(Endpoint endpoint, const OutputContext& context, Failure failure)
    : endpoint_(std::move(endpoint)), context_(context), failure_(failure) {
  context_.stop = stop_.get_token();
  // A link must hold its place on the port from the start, or its first viewers are refused.
  if (failure != Failure::kNeverFatal) {
    open();
  } else if (endpoint_.kind == Endpoint::Kind::kTriage) {
    attempt([this] { open(); });
  }
  delivery_ = std::async(std::launch::async, [this] { deliver(); });
}

Outlet::~Outlet() {
  stop();
  wait();
}

void Outlet::stop() {
  // A link would only be flooded by what waits.
  if (endpoint_.kind == Endpoint::Kind::kTriage) {
    schedule_.clear();
  }
  stop_.request_stop();
  schedule_.hurry();
  schedule_.close();
}

bool Outlet::has_ended(Duration patience) const {
  return delivery_.wait_for(patience) == std::future_status::ready;
}

void Outlet::deliver() {
  constexpr Duration kLongestParting = 3s;  // for what waits for a slow network, after a stop
  // A file is in no hurry, and a gateway's recordings would wake thousands of times a second.
  const Duration batch =
      endpoint_.kind == Endpoint::Kind::kFile && failure_ == Failure::kNeverFatal ? kFileBatch : 0s;
  Time running_at = udp::steady_now();
  attempt([this] { step(std::nullopt); });
  while (!schedule_.has_ended()) {
    attempt([&] { step(schedule_.pop(kLull + batch, batch)); });
    const Time now = udp::steady_now();
    running_at = stop_.stop_requested() ? running_at : now;
    if (now - running_at > kLongestParting && endpoint_.kind != Endpoint::Kind::kFile) {
      schedule_.clear();
    }
  }
  if (output_) {
    attempt([this] { output_->finish(); });
  }
  output_.reset();
  is_up_ = false;
}

void Outlet::step(std::optional<Frame> frame) {
  const Time now = udp::steady_now();
  for (const TrackPtr& track : schedule_.take_new_tracks()) {
    tracks_[track->name] = {track, now};
    if (output_) {
      output_->expect(track);
    }
  }
  if (frame) {
    tracks_[frame->track->name].seen_at = now;
  }
  if (!output_ && now >= next_try_ && !stop_.stop_requested()) {
    open();
  }
  if (!output_) {
    return;
  }
  if (!frame) {
    output_->idle();
  } else if (admits(*frame)) {
    const bool is_picture = frame->is(Track::Kind::kVideo);
    const bool is_keyframe = frame->is_keyframe();
    output_->write(std::move(*frame));
    pictures_ += is_picture ? 1 : 0;
    if (is_picture) {
      link_.set(output_->link());
    }
    // Most outputs connect only at a keyframe.
    if (is_keyframe && !is_up_.exchange(true)) {
      context_.console.say(endpoint_.name + " works again");
    }
  }
}

// The pictures after dropped ones would be smeared, so the last good one stands until a keyframe.
bool Outlet::admits(const Frame& frame) {
  constexpr Duration kLongestWait = 12s;  // a stream with no keyframe by then may have none
  if (schedule_.take_overflow()) {
    context_.console.warn("frames are dropped, since " + endpoint_.name +
                          " takes them too slowly: check its reader, its network or its disk");
    awaits_keyframe_until_ = udp::steady_now() + kLongestWait;
    context_.request_keyframe();
  }
  if (!awaits_keyframe_until_ || !frame.is(Track::Kind::kVideo)) {
    return true;
  }
  if (frame.is_key || udp::steady_now() > *awaits_keyframe_until_) {
    awaits_keyframe_until_.reset();
  }
  return !awaits_keyframe_until_;
}

void Outlet::open() {
  opened_at_ = udp::steady_now();
  output_ = open_output(endpoint_, context_);
  link_.set(output_->link());
  is_up_ = failures_ == 0;
  for (const auto& [name, known] : tracks_) {
    if (known.track && opened_at_ - known.seen_at < kTrackLife) {
      output_->expect(known.track);
    }
  }
  if (failures_ > 0) {
    context_.request_keyframe();
  }
}

void Outlet::attempt(const std::function<void()>& work) {
  try {
    work();
  } catch (const std::exception& error) {
    output_.reset();
    is_up_ = false;
    ++failures_;
    if (failure_ == Failure::kAlwaysFatal) {
      throw;
    }
    const Time now = udp::steady_now();
    const bool had_worked = now - opened_at_ > kTimeToProve;
    backoff_ =
        std::clamp(had_worked ? Duration() : 2 * backoff_, kShortestBackoff, kLongestBackoff);
    next_try_ = now + backoff_;
    context_.may_rename = true;
    context_.console.warn(error.what() +
                          std::string(stop_.stop_requested() ? "" : ". It is tried again"));
  }
}

}  // namespace triage::bridge
