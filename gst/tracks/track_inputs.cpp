#include "gst/tracks/track_inputs.hpp"

#include "core/rtp/wire/track.hpp"

#include <algorithm>
#include <charconv>
#include <string_view>

namespace triage::gst {

using transport::TrackId;

GstPad* TrackInputs::request(GstPadTemplate* pad_template, const char* name) {
  std::unique_lock lock(mutex_);
  const std::optional<TrackId> track = choose_track(pad_template, name);
  if (!track || inputs_.contains(*track) || inputs_.size() == wire::kMostTracks) {
    lock.unlock();
    commons_.owner.post_warning(
        "a pad is refused, since its name is taken or there are " +
        std::to_string(wire::kMostTracks) +
        " already: give each audio and data pad a number of its own, or release one");
    return nullptr;
  }
  const bool is_named = name != nullptr && name == commons_.pad_name(*track);
  TrackInput& input =
      *(inputs_[*track] = std::make_unique<TrackInput>(commons_, *track, pad_template, is_named));
  input.set_sync(is_synced_);
  lock.unlock();
  input.attach();
  return input.pad();
}

void TrackInputs::release(GstPad* pad) {
  std::unique_lock lock(mutex_);
  const auto entry =
      std::ranges::find(inputs_, pad, [](const auto& input) { return input.second->pad(); });
  if (entry != inputs_.end()) {
    const auto removed = inputs_.extract(entry);
    lock.unlock();
    removed.mapped()->detach();
  }
}

void TrackInputs::reset() {
  commons_.anchor.lift();
  commons_.departure_offset = Duration();
  const std::lock_guard lock(mutex_);
  for (auto& [track, input] : inputs_) {
    input->reset();
  }
}

void TrackInputs::set_sync(bool is_synced) {
  const std::lock_guard lock(mutex_);
  is_synced_ = is_synced;
  for (auto& [track, input] : inputs_) {
    input->set_sync(is_synced);
  }
}

bool TrackInputs::is_empty() const {
  const std::lock_guard lock(mutex_);
  return inputs_.empty();
}

// The one of that name, or else the first that is free.
std::optional<TrackId> TrackInputs::choose_track(GstPadTemplate* pad_template, const char* name) {
  const std::string_view pattern = GST_PAD_TEMPLATE_NAME_TEMPLATE(pad_template);
  TrackId track = {pattern.ends_with(kAudioPadName) ? TrackId::Kind::kAudio : TrackId::Kind::kData};
  if (name == nullptr || name == pattern) {
    while (inputs_.contains(track)) {
      ++track.number;
    }
    return track;
  }
  const std::string_view number =
      std::string_view(name).substr(std::min(std::string_view(name).size(), pattern.find('%')));
  std::from_chars(number.begin(), number.end(), track.number);
  return commons_.pad_name(track) == name ? std::optional(track) : std::nullopt;
}

}  // namespace triage::gst
