#include "core/endpoint/way_back/return_receiver.hpp"

namespace triage::transport {
namespace {

// From the media's SSRC to that of the feedback. It lies past those of all tracks and probes.
constexpr std::uint32_t kFeedbackSsrcOffset = 100;

std::optional<wire::Token> token_in(const wire::Packet& packet) {
  if (!packet.is_rtcp()) {
    return std::nullopt;
  }
  if (const auto* status = std::get_if<wire::Status>(&packet.rtcp())) {
    return status->token;
  }
  const auto* description = std::get_if<wire::TrackDescription>(&packet.rtcp());
  return description != nullptr ? std::optional(description->token) : std::nullopt;
}

}  // namespace

ReturnReceiver::Run::Run(const Viewer& its_viewer, const ReceiveSettings& settings, Log log)
    : viewer(its_viewer),
      session(settings,
              ReturnPath{.ssrc = viewer.media_ssrc + kFeedbackSsrcOffset,
                         .trailer = viewer.trailer,
                         .is_proven = true},
              log) {}

void ReturnReceiver::set_latency(std::chrono::milliseconds latency) {
  settings_.latency = latency;
  if (run_) {
    run_->session.configure(settings_);
  }
}

bool ReturnReceiver::is_returned(const wire::Packet& packet) {
  if (packet.is_rtcp()) {
    return token_in(packet).has_value();
  }
  return packet.rtp() && !packet.path_tag() &&
         wire::may_be_track_type(packet.rtp()->header.payload_type);
}

// RTP has no token, but plays only under an SSRC that a description has named.
bool ReturnReceiver::take(const Viewer& viewer, const wire::Packet& packet, Time now) {
  const std::optional<wire::Token> token = token_in(packet);
  if (token && token != viewer.token) {
    return false;
  }
  if (token && run_ && run_->viewer.id != viewer.id && now - run_->heard_at > link::kPeerSilence) {
    forget(run_->viewer.id);
  }
  if (token && !run_) {
    log_.change("a viewer has the way back");
    run_.emplace(viewer, settings_, log_);
  }
  if (!run_ || run_->viewer.id != viewer.id) {
    return false;
  }
  run_->heard_at = token ? now : run_->heard_at;
  run_->session.take(packet, now);
  return true;
}

void ReturnReceiver::forget(link::PeerId viewer) {
  if (run_ && run_->viewer.id == viewer) {
    earlier_ = stats();
    run_.reset();
  }
}

ReturnStats ReturnReceiver::stats() const {
  const TrackReceiveStats tracks = run_ ? run_->session.stats().tracks : TrackReceiveStats();
  return {earlier_.audio_frames + tracks.audio_frames, earlier_.data_buffers + tracks.data_buffers,
          earlier_.lost_buffers + tracks.lost_data_buffers};
}

}  // namespace triage::transport
