#include "tools/bridge/bridge.hpp"

#include <thread>

#include "tools/support/command.hpp"

namespace triage::bridge {

using namespace std::chrono_literals;

Bridge::Bridge(const Settings& settings) : settings_(settings) {
  std::vector<const Link*> links;
  if (settings.in.kind == Endpoint::Kind::kTriage) {
    links.push_back(&link_in_.emplace(Link::Side::kIn, settings.in, settings.passphrase, console_));
  }
  if (settings.out.kind == Endpoint::Kind::kTriage) {
    links.push_back(
        &link_out_.emplace(Link::Side::kOut, settings.out, settings.passphrase, console_));
  }
  monitor_.emplace(settings.monitor, links, console_);
  const Context context = {console_, schedule_, settings.program,
                           [this] { wants_keyframe_ = true; }};
  input_ =
      link_in_ ? open_link_input(*link_in_, context) : open_container_input(settings.in, context);
  output_ = link_out_ ? open_link_output(*link_out_, context, settings.reencodes)
                      : open_container_output(settings.out, context);
}

void Bridge::run() {
  std::packaged_task<void(const std::stop_token&)> read(
      [this](const std::stop_token& stop) { input_->run(stop); });
  std::future<void> reading = read.get_future();
  std::future<void> delivery = std::async(std::launch::async, [this] { deliver(); });
  std::exception_ptr failure;
  try {
    const std::jthread reader([&](const std::stop_token& stop) {
      read(stop);
      schedule_.close();
    });
    watch(delivery);
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  // A recording gets all that has come. A link would only be flooded by it.
  if (link_out_) {
    schedule_.clear();
  }
  schedule_.hurry();
  schedule_.close();
  delivery.get();
  monitor_->finish();
  if (failure) {
    std::rethrow_exception(failure);
  }
  reading.get();
}

void Bridge::deliver() {
  // Between the frames of a stream with sound, or with 25 pictures a second, there is less.
  constexpr Duration kLull = 50ms;
  while (!schedule_.has_ended()) {
    std::optional<Frame> frame = schedule_.pop(kLull);
    for (const TrackPtr& track : schedule_.take_new_tracks()) {
      output_->expect(track);
    }
    if (frame) {
      watch_keyframes(*frame);
      output_->write(std::move(*frame));
    } else {
      output_->idle();
    }
  }
  output_->finish();
}

// triageenc makes them only on request, which a player that joins or seeks behind us cannot make.
void Bridge::watch_keyframes(const Frame& frame) {
  constexpr Duration kLongestGop = 6s;  // past that of the usual encoder, which is then left alone
  if (link_out_ || !frame.is(Track::Kind::kVideo)) {
    return;
  }
  const bool is_overdue = keyframe_due_ && frame.dts > *keyframe_due_;
  if (frame.is_key || is_overdue || !keyframe_due_) {
    keyframe_due_ = frame.dts + kLongestGop;
  }
  if (is_overdue && !frame.is_key) {
    wants_keyframe_ = true;
  }
}

void Bridge::watch(std::future<void>& delivery) {
  constexpr Duration kNap = 50ms;  // the longest that a request for a keyframe waits
  while (!tools::is_interrupted() && delivery.wait_for(kNap) != std::future_status::ready) {
    for (const std::optional<Link>* link : {&link_in_, &link_out_}) {
      if (*link) {
        (*link)->check();
      }
    }
    if (schedule_.take_overflow()) {
      console_.warn("frames are dropped, since " + settings_.out.name +
                    " takes them too slowly: check its reader or its disk");
    }
    if (wants_keyframe_.exchange(false)) {
      input_->request_keyframe();
    }
    monitor_->update();
  }
}

}  // namespace triage::bridge
