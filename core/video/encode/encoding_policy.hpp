#pragma once

#include "core/base/link_offer.hpp"
#include "core/base/log.hpp"
#include "core/video/encode/format_chooser.hpp"
#include "core/video/encode/status.hpp"
#include "core/video/encode/stream_clock.hpp"

namespace triage::encode {

struct Source {
  PictureSize size;
  Duration frame_duration{33'333'333};    // as stated. A source that states none is taken for this
  std::optional<PictureSize> fixed_size;  // the only one that the output may have
  bool is_live = false;                   // so it does not wait for a slow processor
};

// What the user has set.
struct Wishes {
  int kbit_per_second = 0;  // at the most; 0 for a rate that suits the source
  Preference preference = Preference::kBalanced;
};

// What an encoder is opened with. A change costs a keyframe.
struct Format {
  PictureSize size;
  Duration frame_duration{};
  std::size_t preset = 0;  // each is faster than the one before
  ByteCount longest_slice;

  bool operator==(const Format&) const = default;
};

struct Plan {
  Format format;
  // The encoder's setting: the bytes that this picture may take, for each frame duration.
  int kbit_per_second = 0;
  std::chrono::milliseconds buffer{};  // of the rate control
  bool is_keyframe = false;
  bool reopens = false;  // the encoder, as a new format does. Its rate buffer then starts full
  bool has_way_back = false;
};

// About 1 Mbit/s for CIF, 2.5 for 720p and 0.33 for QCIF, at 30 pictures a second.
int usual_kbit_per_second(PictureSize size);

// Decides for each raw picture whether it is encoded, and how.
class EncodingPolicy {
 public:
  explicit EncodingPolicy(const Source& source, Log log = {});

  // The number that the encoder has.
  void set_presets(std::size_t count) { presets_ = count; }
  void request_keyframe() { wants_keyframe_ = true; }
  // Takes every picture. Nothing if it is to be skipped.
  std::optional<Plan> plan(std::optional<Time> timestamp, const Wishes& wishes, const AskLink& ask);

  // These follow each plan: the picture at the source's size if it can be read, the time for which
  // the encoder has held up the source, and the result.
  void look_at(const video::Luma& picture) { chooser_.look_at(picture); }
  void note_cost(Duration spent);
  void note_coded(const CodedPicture& picture) { chooser_.note_coded(picture); }

  // The size that the pictures were scaled down from, if they were.
  std::optional<PictureSize> size_to_restore() const;
  Status status() const { return status_; }

 private:
  bool is_due() const;
  int ceiling(const Wishes& wishes) const;
  std::chrono::milliseconds buffer_for(bool reopens, const LinkOffer& offer) const;
  double rate_for(bool is_keyframe, const LinkOffer& offer, int most) const;
  void review_load();
  Format choose_format(const LinkOffer& offer) const;
  bool is_refresh_due(const LinkOffer& offer) const;
  void update_status(int kbit_per_second);

  Source source_;
  PictureSize full_size_;
  Log log_;
  FormatChooser chooser_;
  StreamClock clock_;
  Duration interval_;             // between the source's pictures, lately
  std::optional<Format> format_;  // of the latest picture
  Time last_encoded_;
  Time last_keyframe_;
  bool wants_keyframe_ = false;
  Status status_;
  int logged_divisor_ = 1;

  // For a slow processor: first the faster presets, and then the smaller sizes.
  std::size_t presets_ = 1;
  std::size_t relief_ = 0;
  double load_ = 0;    // the share of its time that the encoder lately takes
  Duration behind_{};  // the source, by the encoder's fault
  HoldOff overloaded_{std::chrono::seconds(1)};
  HoldOff underloaded_{std::chrono::seconds(8)};
};

}  // namespace triage::encode
