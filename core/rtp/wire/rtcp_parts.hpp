// The packets inside a compound RTCP packet (RFC 3550, section 6.4), and the kinds that we know.
#pragma once

#include "core/rtp/wire/feedback.hpp"

namespace triage::wire {

enum class RtcpType : std::uint8_t {
  kSenderReport = 200,
  kReceiverReport = 201,
  kSourceDescription = 202,
  kGoodbye = 203,
  kApplication = 204,
  kTransportFeedback = 205,
  kPayloadFeedback = 206,
};

constexpr std::size_t kRtcpWord = 4;
constexpr std::uint32_t kApplicationName = 0x54524941;  // TRIA
constexpr std::uint8_t kApplicationVersion = 1;
constexpr int kStatusSubtype = 0;
constexpr int kTrackSubtype = 4;
enum StatusFlag {
  kHasSequence = 1,
  kAnswers = 2,
  kAnswersCoarsely = 4,
  kWantsArrivals = 8,
  kIsCongested = 16,
  kAnswersLate = 32,
  kCanCall = 64,
  kSendsWhole = 128
};
constexpr std::uint32_t kNoRoundTrip = 0xffff'ffff;

// Adds a packet whose body is the words and then the tail, padded with zeros to a whole word.
// `count` is the header's five bits: a count, a subtype or a format.
void append_rtcp(Bytes& compound, RtcpType type, int count,
                 std::initializer_list<std::uint32_t> words, ByteView tail = {});

// A message that may follow a receiver's report.
struct FeedbackMessage {
  RtcpType type;
  int format;
  // The data after the two words that open its body. Nothing if the feedback has no such message.
  std::optional<Bytes> (*write)(const Feedback& feedback);
  // False for damaged data.
  bool (*read)(ByteView data, Feedback& feedback);
};

// In the order in which they are written.
std::span<const FeedbackMessage> feedback_messages();

}  // namespace triage::wire
