#include "sim/source.hpp"

#include <algorithm>
#include <cmath>

namespace triage::sim {

using transport::TrackFormat;

std::shared_ptr<const TrackFormat> opus_format(std::string caps) {
  return std::make_shared<TrackFormat>(
      TrackFormat{TrackFormat::Encoding::kOpus, 48'000, 2, std::move(caps)});
}

std::shared_ptr<const TrackFormat> data_format(std::string caps) {
  return std::make_shared<TrackFormat>(TrackFormat{.caps = std::move(caps)});
}

Bytes stamped_bytes(Time made, std::size_t size) {
  Bytes bytes = made_up_bytes(size, made.time_since_epoch().count());
  bytes.at(0) = 0xfc;
  return bytes;
}

Source::Source(const Settings& settings, std::uint64_t seed, Loop& loop, Outlet outlet)
    : encoder(settings.encoder, seed),
      parts(settings.parts),
      active_(settings.active),
      paused_(settings.paused),
      loop_(loop),
      outlet_(std::move(outlet)) {
  repeat(
      active_.start(), kSoundInterval, [this] { return parts.sound.has_value(); },
      [this] {
        const Time now = loop_.now();
        outlet_.send_frame(
            {kSoundTrack, sound_format, stamped_bytes(now, *parts.sound), now, kSoundInterval});
      });
  repeat(
      active_.start(), kDataInterval, [this] { return parts.data.has_value(); },
      [this] {
        const Time now = loop_.now();
        outlet_.send_frame({kDataTrack, data_format_, stamped_bytes(now, *parts.data), now});
      });
  repeat(
      active_.start() + settings.phase, ModelEncoder::kInterval, [this] { return parts.video; },
      [this] { make_picture(); });
}

void Source::repeat(Time first, Duration interval, std::function<bool()> is_on,
                    std::function<void()> make) {
  const auto next = std::make_shared<Time>(first);
  loop_.add({[this, next, interval, is_on = std::move(is_on)] {
               while (*next < loop_.now()) {
                 *next += interval;
               }
               return is_on() ? std::optional(*next) : std::nullopt;
             },
             [this, next, interval, make = std::move(make)] {
               *next += interval;
               if (active_.holds(loop_.now()) && !paused_.holds(loop_.now())) {
                 make();
               }
             }});
}

// Returns whether the picture is encoded.
bool Source::follow_policy() {
  encoder.settings.gop = INT_MAX;
  const std::optional<encode::Plan> plan =
      policy_.plan(loop_.now(), {encoder.settings.kbit_per_second}, outlet_.ask_link);
  if (!plan) {
    outlet_.note_skipped();
    return false;
  }
  encoder.set_target(plan->kbit_per_second);
  if (plan->is_keyframe) {
    encoder.ask_for_keyframe();
  }
  // As x264 has on a clip with some motion: quantiser 33 at a fifteenth of a bit for each pixel.
  const double bits = 1000 * plan->kbit_per_second * to_seconds(ModelEncoder::kInterval);
  const double qp = 33 - 5 * std::log2(15 * bits / plan->format.size.area());
  policy_.note_coded(
      {std::clamp(qp, 0.0, 51.0), ByteCount(std::llround(bits / 8)), plan->is_keyframe});
  return true;
}

void Source::make_picture() {
  if (outlet_.ask_link && !follow_policy()) {
    return;
  }
  if (outlet_.target_kbit_per_second) {
    const int target = outlet_.target_kbit_per_second();
    encoder.set_target(target > 0 ? target : encoder.settings.kbit_per_second);
    lowest_target = std::min(lowest_target, target);
    highest_target = std::max(highest_target, target);
    if (outlet_.skips_picture()) {
      return;
    }
  }
  const ModelEncoder::Picture picture = encoder.encode();
  outlet_.send_picture({.units = picture.units,
                        .importances = picture.importances,
                        .presentation = loop_.now(),
                        .duration = ModelEncoder::kInterval,
                        .codec = encoder.settings.codec});
  if (outlet_.take_keyframe_request()) {
    keyframe_requests.push_back(loop_.now());
    outlet_.ask_link ? policy_.request_keyframe() : encoder.ask_for_keyframe();
  }
}

}  // namespace triage::sim
