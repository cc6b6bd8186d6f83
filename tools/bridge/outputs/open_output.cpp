#include "tools/bridge/outputs/listed_output.hpp"
#include "tools/bridge/outputs/segmenter.hpp"
#include "tools/bridge/outputs/ts_output.hpp"

namespace triage::bridge {
namespace {

// It connects at a keyframe, since a server wants the formats first.
std::unique_ptr<Output> open_push(const Endpoint& endpoint, const OutputContext& context) {
  const bool is_rtsp = endpoint.kind == Endpoint::Kind::kRtsp;
  const ListedOutput::Settings settings = {
      .format = is_rtsp ? kRtspFormat : kRtmpFormat,
      .url = endpoint.text,
      .name = endpoint.name,
      .cure = is_rtsp ? "check its address, its path and the password, and that it takes publishers"
                      : "check its address and the stream key",
      .options = {{"rtsp_transport", "tcp"},
                  {"max_delay", "0"},
                  {"flvflags", "no_duration_filesize"},
                  {"tcp_nodelay", "1"},
                  {"tls_verify", "1"}},
      .is_live = true,
      .is_restarted = true};
  return std::make_unique<Segmenter>(
      [settings, context] { return std::make_unique<ListedOutput>(settings, context); }, Duration(),
      true, context);
}

}  // namespace

std::unique_ptr<Output> open_output(const Endpoint& endpoint, const OutputContext& context) {
  using Kind = Endpoint::Kind;
  switch (endpoint.kind) {
    case Kind::kTriage:
      return open_link_output(endpoint, context);
    case Kind::kUdp:
      return std::make_unique<TsOutput>(open_udp_sink(endpoint, context.console), context.console);
    case Kind::kSrt:
      return std::make_unique<TsOutput>(open_srt_sink(endpoint, context), context.console);
    case Kind::kPipe:
      return std::make_unique<TsOutput>(open_file_sink(endpoint, context.stop), context.console);
    case Kind::kRtp:
      return open_rtp_output(endpoint, context);
    case Kind::kRtsp:
      return endpoint.is_listener() ? open_rtsp_server(endpoint, context)
                                    : open_push(endpoint, context);
    case Kind::kRtmp:
      return open_push(endpoint, context);
    default:
      return open_recorder(endpoint, context);
  }
}

}  // namespace triage::bridge
