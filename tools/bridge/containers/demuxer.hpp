#pragma once

#include <functional>
#include <map>
#include <set>

#include "tools/bridge/containers/picture_joiner.hpp"
#include "tools/bridge/containers/picture_reader.hpp"
#include "tools/bridge/containers/programme.hpp"
#include "tools/bridge/containers/track_describer.hpp"
#include "tools/bridge/status/console.hpp"

namespace triage::bridge {

// The source has no video that Triage carries. The message names the cure.
class NoVideo : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// The frames of one programme of an open container, with the source's own times, unwrapped.
class Demuxer {
 public:
  struct Settings {
    std::string name;  // of the source, for messages
    std::optional<int> program;
    std::size_t first_data_number = 0;
    // Whether an end is only a pause, after which it can be read on.
    std::function<bool()> resumes = [] { return false; };
  };

  Demuxer(FormatPtr context, Settings settings, Console& console);

  // Nothing at the end, or after an error. Throws NoVideo.
  std::optional<Frame> next();
  // Why it ended, as a code of libavformat.
  int end_code() const { return end_code_; }
  bool has_sound() const;
  // False for RTP, until each track has had a sender report.
  bool has_common_clock() const { return unreported_.empty(); }

 private:
  struct Side {
    TrackPtr track;
    std::optional<Time> next_time;
    LoasSplitter loas;
    TrackDescriber describer;
  };

  bool is_crowded() const;
  void follow_programme(bool has_ended);
  void name_latm();
  void warn_of_rest();
  void take(const AVPacket& packet);
  void take_loas(const AVPacket& packet);
  void take_other(const AVPacket& packet);
  void note_details(const AVPacket& packet);
  void take_joined_pictures();
  void read_picture(ByteView bytes, std::int64_t pts, std::int64_t dts);
  std::optional<Frame> read_other(const AVPacket& packet);
  void warn_of_sound(const AVCodecParameters& codec) const;
  std::string name_of(int index, Track::Kind kind) const;
  std::optional<Time> to_time(std::int64_t timestamp, const AVStream& stream);

  FormatPtr context_;
  Settings settings_;
  Console& console_;
  std::optional<Programme> programme_;
  bool is_rtp_;
  std::optional<PictureJoiner> joiner_;  // for RTP
  std::optional<PictureReader> pictures_;
  std::deque<Frame> ready_;
  // These three have the indices of streams.
  std::set<int> reported_;
  std::set<int> unreported_;
  std::set<int> warned_;
  std::map<int, Side> sides_;  // by the stream's index
  std::optional<Time> latest_picture_;
  std::optional<double> origin_;  // the first timestamp, in seconds
  std::int64_t packets_since_picture_ = 0;
  int end_code_ = 0;
};

}  // namespace triage::bridge
