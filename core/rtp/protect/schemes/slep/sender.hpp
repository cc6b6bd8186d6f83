// Systematic lossy error protection, after Li, Zhu, Begen and Girod: parity over coarse copies,
// sent ahead (SLEP) or after a NACK (SLEPr).
#pragma once

#include "core/rtp/protect/arq.hpp"
#include "core/rtp/protect/scheme.hpp"
#include "core/rtp/protect/schemes/slep/copy.hpp"

namespace triage::transport {

// A sliding window over the copies that save the most, as strong as the price allows.
extern const ProtectorKind kCoarseWindowProtector;

// `payload_limit` is that of repair, and sets the size of the cells.
std::unique_ptr<AnswerForm> make_coarse_answers(PacketHistory& history, ByteCount payload_limit,
                                                CopySettings settings);

// Over the copies of the covered packets.
std::vector<Bytes> build_coarse_parity(const ParityOrder& order, wire::RepairHeader header,
                                       ByteCount payload_limit);

}  // namespace triage::transport
