#include "tests/support/track_sample.hpp"

#include <algorithm>

#include "core/base/big_endian.hpp"
#include "core/endpoint/session/receive_session.hpp"
#include "core/endpoint/session/send_session.hpp"

namespace triage::test {

using namespace std::chrono_literals;

using transport::TrackFormat;
using transport::TrackFrame;
using transport::TrackId;

std::vector<TrackFrame> sample_frames() {
  using Encoding = TrackFormat::Encoding;
  const std::vector<std::pair<TrackFormat, std::size_t>> tracks = {
      {{Encoding::kOpus, 48'000, 2, "audio/x-opus"}, 30},
      {{Encoding::kAac, 48'000, 2, "audio/mpeg"}, 300},
      {{Encoding::kPcmu, 8000, 1, "audio/x-mulaw"}, 160},
      {{Encoding::kPcma, 4000, 2, "audio/x-alaw"}, 160},
      {{Encoding::kData, 90'000, 0, "meta/x-klv"}, 300},
  };
  std::vector<TrackFrame> frames;
  for (int turn = 0; turn < 4; ++turn) {
    for (std::uint32_t number = 0; number < tracks.size(); ++number) {
      auto [format, size] = tracks[number];
      format.caps += turn < 2 ? "" : ", changed=true";
      Bytes bytes(size, static_cast<std::uint8_t>(frames.size()));
      bytes.front() = 0xfc;
      frames.push_back({{format.is_sound() ? TrackId::Kind::kAudio : TrackId::Kind::kData, number},
                        std::make_shared<TrackFormat>(format),
                        bytes,
                        Time(turn * 20ms),
                        20ms});
    }
  }
  return frames;
}

std::vector<Bytes> sample_track_datagrams() {
  transport::SendSession sender({{.mtu = ByteCount(250)}}, {}, 1);
  std::vector<Bytes> datagrams;
  const auto keep = [&](const transport::SendSession::Datagrams& made) {
    for (const wire::Datagram& datagram : made) {
      datagrams.push_back(to_bytes(datagram.bytes));
    }
  };
  const auto run_until = [&](Time end) {
    while (sender.deadline().value_or(end) < end) {
      keep(sender.advance(*sender.deadline()));
    }
  };
  for (const TrackFrame& frame : sample_frames()) {
    run_until(frame.presentation);
    keep(sender.send(frame, frame.presentation));
  }
  run_until(Time(240ms));
  return datagrams;
}

std::vector<TrackFrame> play_track_sample(ByteView sample) {
  constexpr int kLostOneIn = 7;
  transport::ReceiveSession receiver({}, transport::ReturnPath{77});
  for (int count = 1; !sample.empty(); ++count) {
    const ByteView datagram = sample.subspan(2, read_u16(sample, 0));
    sample = sample.subspan(2 + datagram.size());
    if (count % kLostOneIn != 0) {
      receiver.receive(datagram, Time());
    }
  }
  std::vector<TrackFrame> frames;
  for (transport::ReceivedFrame& received : receiver.advance(Time(190ms)).frames) {
    if (!received.is_gap) {
      frames.push_back(std::move(received.frame));
    }
  }
  std::ranges::stable_sort(frames, {}, &TrackFrame::track);
  return frames;
}

}  // namespace triage::test
