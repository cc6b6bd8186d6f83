// Plain RTP, with a port for each track, and the SDP that describes it.

#include <array>
#include <map>

#include "gst/system/output_file.hpp"
#include "net/clock.hpp"
#include "net/socket.hpp"
#include "tools/bridge/outputs/track_list.hpp"
#include "tools/bridge/sides.hpp"

namespace triage::bridge {
namespace {

class RtpOutput final : public Output {
 public:
  RtpOutput(const Endpoint& endpoint, const OutputContext& context)
      : endpoint_(endpoint), console_(context.console), tracks_(kRtpFormat, context.console) {
    udp::resolve("OUT", endpoint.uri.host, endpoint.uri.port);
    if (const std::optional<std::string> name = endpoint.option("sdp")) {
      const host::OutputFile trial(*name);
    }
  }

  void write(Frame frame) override {
    const bool lacks_header = frame.is(Track::Kind::kVideo) && !frame.header;
    if (frame.bytes.empty() || lacks_header || !tracks_.add(frame.track)) {
      return;
    }
    // RFC 3550: each track has an even port, and its RTCP the next. The video's is the first.
    const auto [entry, is_new] = streams_.try_emplace(frame.track->name);
    Stream& stream = entry->second;
    if (is_new && !frame.is(Track::Kind::kVideo)) {
      stream.place = ++sound_tracks_;
    }
    if (!stream.muxer || !stream.muxer->has(*frame.track)) {
      start(stream, frame);
      write_sdp();
    }
    if (const int code = stream.muxer->write(frame); code < 0) {
      console_.warn(explain(code));
    }
  }

  void finish() override {
    for (auto& [name, stream] : streams_) {
      stream.muxer->finish();
    }
  }

 private:
  struct Stream {
    int place = 0;
    std::optional<Muxer> muxer;
  };

  // Sender reports tie each track's timestamps to the one wall clock, which keeps them in sync.
  void start(Stream& stream, const Frame& frame) {
    constexpr Duration kHeadroom = std::chrono::seconds(1);  // for tracks that lie behind the first
    if (!origin_) {
      origin_ = frame.dts - kHeadroom;
      wall_origin_ = std::chrono::system_clock::now().time_since_epoch() - kHeadroom;
    }
    udp::Uri place = endpoint_.uri;
    place.port += 2 * stream.place;
    const int hops = endpoint_.number(udp::kTtlRange, udp::MulticastSettings().hops);
    try {
      stream.muxer.emplace(Muxer::Settings{.format = kRtpFormat,
                                           .tracks = {frame.track},
                                           .header = frame.header,
                                           .origin = *origin_,
                                           .wall_origin = wall_origin_,
                                           .url = "rtp://" + place.host_and_port() +
                                                  "?pkt_size=1200&ttl=" + std::to_string(hops),
                                           .options = {{"max_delay", "0"}}},
                           nullptr);
    } catch (const AvError& error) {
      throw std::runtime_error(explain(error.code));
    }
  }

  void write_sdp() {
    const std::optional<std::string> name = endpoint_.option("sdp");
    if (!name || !streams_.contains("")) {
      return;
    }
    std::vector<AVFormatContext*> contexts;
    for (auto& [track, stream] : streams_) {
      contexts.push_back(stream.muxer->context());
    }
    std::array<char, 16'384> text{};
    av_sdp_create(contexts.data(), static_cast<int>(contexts.size()), text.data(), text.size());
    host::OutputFile file(*name);
    file.stream() << text.data();
    file.commit();
  }

  std::string explain(int code) const {
    return "cannot send to " + endpoint_.name + " (" + video::error_text(code) +
           "): check the address, the routes and the firewall";
  }

  Endpoint endpoint_;
  Console& console_;
  TrackList tracks_;
  std::map<std::string, Stream> streams_;  // by the track's name
  int sound_tracks_ = 0;
  std::optional<Time> origin_;
  Duration wall_origin_{};
};

}  // namespace

std::unique_ptr<Output> open_rtp_output(const Endpoint& endpoint, const OutputContext& context) {
  return std::make_unique<RtpOutput>(endpoint, context);
}

}  // namespace triage::bridge
