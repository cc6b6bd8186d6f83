#include "gst/udp/rtcp.hpp"

#include <gst/rtp/gstrtcpbuffer.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "core/base/big_endian.hpp"
#include "core/wire/resent.hpp"

namespace triage::udp {
namespace {

constexpr const char* kApplication = "TRIA";
constexpr std::uint8_t kStatusSubtype = 0;
constexpr std::uint8_t kReportSubtype = 1;
constexpr std::size_t kWord = 4;
constexpr std::uint32_t kStreams = wire::kRequestedParity + 1;
constexpr std::uint64_t kNtpSecond = std::uint64_t{1} << 32;

class Compound {
 public:
  Compound(GstBuffer* buffer, GstMapFlags flags) { gst_rtcp_buffer_map(buffer, flags, &rtcp_); }
  ~Compound() { gst_rtcp_buffer_unmap(&rtcp_); }
  Compound(const Compound&) = delete;
  Compound& operator=(const Compound&) = delete;

  GstRTCPBuffer* get() { return &rtcp_; }

  GstRTCPPacket add(GstRTCPType type) {
    GstRTCPPacket packet{};
    gst_rtcp_buffer_add_packet(&rtcp_, type, &packet);
    return packet;
  }

  void add_sender_report(std::uint32_t ssrc, const wire::Status& status, wire::SentCount count) {
    GstRTCPPacket packet = add(GST_RTCP_TYPE_SR);
    gst_rtcp_packet_sr_set_sender_info(
        &packet, ssrc,
        gst_util_uint64_scale_round(gst::to_clock_time(status.sent_at), kNtpSecond, GST_SECOND),
        status.timestamp, count.packets, count.octets);
  }

  // One name for `streams` consecutive SSRCs.
  void add_name(std::uint32_t ssrc, std::uint32_t streams = 1) {
    std::array<char, 9> name{};
    g_snprintf(name.data(), name.size(), "%08x", ssrc);
    for (std::uint32_t offset = 0; offset < streams; ++offset) {
      // A packet each, since GStreamer 1.22 garbles a second chunk.
      GstRTCPPacket packet = add(GST_RTCP_TYPE_SDES);
      gst_rtcp_packet_sdes_add_item(&packet, ssrc + offset);
      gst_rtcp_packet_sdes_add_entry(&packet, GST_RTCP_SDES_CNAME, name.size() - 1,
                                     reinterpret_cast<const guint8*>(name.data()));
    }
  }

  void add_goodbye(std::uint32_t ssrc) {
    GstRTCPPacket packet = add(GST_RTCP_TYPE_BYE);
    for (std::uint32_t offset = 0; offset < kStreams; ++offset) {
      gst_rtcp_packet_bye_add_ssrc(&packet, ssrc + offset);
    }
  }

  void add_application(std::uint32_t ssrc, std::uint8_t subtype, ByteView data) {
    GstRTCPPacket packet = add(GST_RTCP_TYPE_APP);
    gst_rtcp_packet_app_set_subtype(&packet, subtype);
    gst_rtcp_packet_app_set_ssrc(&packet, ssrc);
    gst_rtcp_packet_app_set_name(&packet, kApplication);
    gst_rtcp_packet_app_set_data_length(&packet, data.size() / kWord);
    std::ranges::copy(data, gst_rtcp_packet_app_get_data(&packet));
  }

  void add_request(GstRTCPType type, GstRTCPFBType kind, const wire::Feedback& feedback,
                   ByteView entries) {
    GstRTCPPacket packet = add(type);
    gst_rtcp_packet_fb_set_type(&packet, kind);
    gst_rtcp_packet_fb_set_sender_ssrc(&packet, feedback.receiver_ssrc);
    gst_rtcp_packet_fb_set_media_ssrc(&packet, feedback.media_ssrc);
    if (!entries.empty()) {
      gst_rtcp_packet_fb_set_fci_length(&packet, entries.size() / kWord);
      std::ranges::copy(entries, gst_rtcp_packet_fb_get_fci(&packet));
    }
  }

 private:
  GstRTCPBuffer rtcp_ = GST_RTCP_BUFFER_INIT;
};

// GStreamer wants some room beyond what it writes.
gst::BufferPtr make_room(ByteCount size) {
  return gst::BufferPtr(gst_rtcp_buffer_new(size.size() + 64));
}

// Gathers the parts of one compound packet.
class Reader {
 public:
  // False for a damaged part.
  bool read(GstRTCPPacket* packet) {
    switch (gst_rtcp_packet_get_type(packet)) {
      case GST_RTCP_TYPE_SR:
        read_sender_report(packet);
        return true;
      case GST_RTCP_TYPE_RR:
        read_receiver_report(packet);
        return true;
      case GST_RTCP_TYPE_RTPFB:
      case GST_RTCP_TYPE_PSFB:
        read_request(packet);
        return true;
      case GST_RTCP_TYPE_APP:
        return read_application(packet);
      default:
        return true;
    }
  }

  std::variant<wire::Status, wire::Feedback, RtcpFault> result() const {
    if (has_status_) {
      return status_;
    }
    if (has_feedback_) {
      return feedback_;
    }
    return RtcpFault::kOfNoUse;
  }

 private:
  void read_sender_report(GstRTCPPacket* packet) {
    // The later ones are of the repair streams.
    if (std::exchange(has_sender_report_, true)) {
      return;
    }
    guint64 ntp = 0;
    gst_rtcp_packet_sr_get_sender_info(packet, &status_.origin_ssrc, &ntp, &status_.timestamp,
                                       &status_.packets, &status_.octets);
    status_.sent_at = Time(Duration(gst_util_uint64_scale_round(ntp, GST_SECOND, kNtpSecond)));
  }

  // Another receiver also reports on the repair streams, whose SSRCs follow the media's.
  void read_receiver_report(GstRTCPPacket* packet) {
    constexpr guint kWordsABlock = 6;
    const guint blocks = std::min<guint>(gst_rtcp_packet_get_rb_count(packet),
                                         (gst_rtcp_packet_get_length(packet) - 1) / kWordsABlock);
    for (guint index = 0; index < blocks; ++index) {
      wire::Feedback block = {.receiver_ssrc = gst_rtcp_packet_rr_get_ssrc(packet)};
      gint32 lost = 0;
      gst_rtcp_packet_get_rb(packet, index, &block.media_ssrc, nullptr, &lost, &block.highest,
                             nullptr, &block.status_time, &block.status_age);
      block.media_lost = static_cast<std::uint32_t>(lost);
      block.tally = {block.highest, block.media_lost, block.media_lost};
      if (!has_feedback_ ||
          static_cast<std::int32_t>(block.media_ssrc - feedback_.media_ssrc) < 0) {
        feedback_ = block;
        has_feedback_ = true;
      }
    }
  }

  void read_request(GstRTCPPacket* packet) {
    const std::uint32_t media_ssrc = gst_rtcp_packet_fb_get_media_ssrc(packet);
    if (has_feedback_ && media_ssrc != feedback_.media_ssrc) {
      return;
    }
    has_feedback_ = true;
    feedback_.media_ssrc = media_ssrc;
    feedback_.receiver_ssrc = gst_rtcp_packet_fb_get_sender_ssrc(packet);
    // It is five bits from the wire, which GStreamer's enum cannot all hold.
    const auto kind = static_cast<unsigned>(gst_rtcp_packet_fb_get_type(packet));
    if (gst_rtcp_packet_get_type(packet) == GST_RTCP_TYPE_PSFB) {
      feedback_.wants_key |= kind == GST_RTCP_PSFB_TYPE_PLI;
    } else if (kind == GST_RTCP_RTPFB_TYPE_NACK) {
      const ByteView entries(gst_rtcp_packet_fb_get_fci(packet),
                             gst_rtcp_packet_fb_get_fci_length(packet) * kWord);
      for (std::size_t at = 0; at < entries.size(); at += kWord) {
        wire::append_missing({read_u16(entries, at), read_u16(entries, at + 2)}, feedback_.missing);
      }
    }
  }

  bool read_application(GstRTCPPacket* packet) {
    if (std::memcmp(gst_rtcp_packet_app_get_name(packet), kApplication, kWord) != 0) {
      return true;
    }
    const ByteView data(gst_rtcp_packet_app_get_data(packet),
                        gst_rtcp_packet_app_get_data_length(packet) * kWord);
    switch (gst_rtcp_packet_app_get_subtype(packet)) {
      case kStatusSubtype:
        has_status_ = true;
        return wire::read_status_data(data, status_);
      case kReportSubtype:
        return has_feedback_ && wire::read_report_data(data, feedback_);
      default:
        return true;
    }
  }

  wire::Status status_;
  wire::Feedback feedback_;
  bool has_sender_report_ = false;
  bool has_status_ = false;
  bool has_feedback_ = false;
};

}  // namespace

gst::BufferPtr write_rtcp(const wire::Status& status) {
  gst::BufferPtr buffer = make_room(wire::size_of(status));
  Compound compound(buffer.get(), GST_MAP_READWRITE);
  compound.add_sender_report(status.origin_ssrc, status, {status.packets, status.octets});
  for (std::uint32_t offset = 1; offset < kStreams; ++offset) {
    if (const std::optional<wire::SentCount>& count = status.repair_counts[offset - 1]) {
      compound.add_sender_report(status.origin_ssrc + offset, status, *count);
    }
  }
  compound.add_name(status.origin_ssrc, status.names_repair_streams ? kStreams : 1);
  compound.add_application(status.origin_ssrc, kStatusSubtype, wire::write_status_data(status));
  if (status.says_goodbye) {
    compound.add_goodbye(status.origin_ssrc);
  }
  return buffer;
}

gst::BufferPtr write_rtcp(const wire::Feedback& feedback) {
  constexpr std::uint32_t kMostLost = 0x7fffff;
  gst::BufferPtr buffer = make_room(wire::size_of(feedback));
  Compound compound(buffer.get(), GST_MAP_READWRITE);
  GstRTCPPacket report = compound.add(GST_RTCP_TYPE_RR);
  gst_rtcp_packet_rr_set_ssrc(&report, feedback.receiver_ssrc);
  gst_rtcp_packet_add_rb(&report, feedback.media_ssrc, feedback.fraction_lost,
                         static_cast<gint32>(std::min(feedback.media_lost, kMostLost)),
                         feedback.highest, feedback.jitter, feedback.status_time,
                         feedback.status_age);
  compound.add_name(feedback.receiver_ssrc);
  Bytes entries;
  for (const wire::NackEntry& entry : wire::to_nack(feedback.missing)) {
    append_u16(entries, entry.first);
    append_u16(entries, entry.mask);
  }
  if (!entries.empty()) {
    compound.add_request(GST_RTCP_TYPE_RTPFB, GST_RTCP_RTPFB_TYPE_NACK, feedback, entries);
  }
  if (feedback.wants_key) {
    compound.add_request(GST_RTCP_TYPE_PSFB, GST_RTCP_PSFB_TYPE_PLI, feedback, {});
  }
  if (feedback.report) {
    compound.add_application(feedback.receiver_ssrc, kReportSubtype,
                             wire::write_report_data(feedback));
  }
  return buffer;
}

std::variant<wire::Status, wire::Feedback, RtcpFault> read_rtcp(GstBuffer* buffer) {
  if (gst_buffer_get_size(buffer) < kWord || !gst_rtcp_buffer_validate_reduced(buffer)) {
    return RtcpFault::kDamaged;
  }
  Compound compound(buffer, GST_MAP_READ);
  Reader reader;
  GstRTCPPacket packet{};
  for (gboolean has_part = gst_rtcp_buffer_get_first_packet(compound.get(), &packet); has_part;
       has_part = gst_rtcp_packet_move_to_next(&packet)) {
    if (!reader.read(&packet)) {
      return RtcpFault::kDamaged;
    }
  }
  return reader.result();
}

}  // namespace triage::udp
