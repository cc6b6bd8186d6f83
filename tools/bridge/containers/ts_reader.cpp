#include "tools/bridge/containers/ts_reader.hpp"

#include <algorithm>

#include "net/clock.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

constexpr Duration kSilence = 1200ms;    // longer than between the pictures of one a second
constexpr Duration kNap = 100ms;         // between looks at the stop token
constexpr Duration kPauseNap = 20ms;     // between looks for a pause of the video
constexpr std::size_t kBuffer = 65'536;  // bytes: the longest datagram, and a full pipe

constexpr Duration kLongestSearch = 5s;  // for a picture; tables come ten times a second
// In bytes. libavformat's parsers would gather a frame that never ends up to 2 GB.
constexpr std::size_t kLargestAllocation = 24 << 20;

}  // namespace

FormatPtr TsReader::open(const std::stop_token& stop) {
  av_max_alloc(kLargestAllocation);
  stop_ = stop;
  searching_since_.reset();
  has_run_bytes_ = !unread_.empty();
  has_run_ended_ = has_run_picture_ = is_paused_ = false;
  is_open_ = false;
  watch_ = {};
  watch_.add(unread_, udp::steady_now());
  const auto on_read = [](void* reader, std::uint8_t* room, int size) {
    auto& self = *static_cast<TsReader*>(reader);
    return self.guard_.run([&] { return self.read(std::span(room, size)); });
  };
  io_ = make_io(kBuffer, this, +on_read, nullptr);
  AVFormatContext* context = avformat_alloc_context();
  if (context == nullptr) {
    throw std::bad_alloc();
  }
  context->pb = io_.get();
  // libavformat would hold all streams back to probe one, and follows only the first wrap of time.
  AvOptions options({{"max_probe_packets", "1"}, {"correct_ts_overflow", "0"}});
  avformat_open_input(&context, "", av_find_input_format("mpegts"), options.get());
  FormatPtr opened(context);
  is_open_ = true;
  check();
  return opened;
}

bool TsReader::resume() {
  if (!std::exchange(is_paused_, false)) {
    return false;
  }
  watch_.note_flushed();
  io_->eof_reached = 0;
  return true;
}

PipePace::Supply TsReader::note_picture() {
  has_run_picture_ = true;
  searching_since_.reset();
  return std::exchange(supply_, {});
}

int TsReader::read(std::span<std::uint8_t> room) {
  const Time start = udp::steady_now();
  if (searching_since_ && start - *searching_since_ > kLongestSearch) {
    return AVERROR_EOF;
  }
  while (unread_.empty()) {
    has_ended_ |= stop_.stop_requested();
    const Time now = udp::steady_now();
    has_run_ended_ |= has_run_bytes_ && now - start > kSilence;
    if (has_ended_ || has_run_ended_) {
      return AVERROR_EOF;
    }
    if (is_paused_ || (is_open_ && watch_.is_at_pause(now))) {
      is_paused_ = true;
      supply_.idle += now - start;
      return AVERROR_EOF;
    }
    const std::optional<ByteView> bytes = source_->read(watch_.holds_picture() ? kPauseNap : kNap);
    has_ended_ = !bytes;
    unread_ = bytes.value_or(ByteView());
    watch_.add(unread_, udp::steady_now());
    const bool is_short = !unread_.empty() && unread_.size() < kBuffer / 2;
    supply_.short_reads += is_short ? 1 : 0;
  }
  latest_arrival_ = udp::steady_now();
  supply_.idle += latest_arrival_ - start;
  if (watch_.take_video_start() || !has_run_picture_) {
    searching_since_ = searching_since_.value_or(latest_arrival_);
  }
  has_run_bytes_ = true;
  const std::size_t count = std::min(room.size(), unread_.size());
  std::copy_n(unread_.begin(), count, room.begin());
  unread_ = unread_.subspan(count);
  return static_cast<int>(count);
}

}  // namespace triage::bridge
