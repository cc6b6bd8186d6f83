#include "tests/support/h265_streams.hpp"

#include <stdexcept>
#include <utility>

#include "core/video/h265/decoding_state.hpp"
#include "core/video/h265/substreams.hpp"

extern "C" {
#include <libavutil/opt.h>
}

namespace triage::test {
namespace {

video::CodecPtr open_x265(const Recipe& recipe) {
  const AVCodec* codec = avcodec_find_encoder_by_name("libx265");
  video::CodecPtr context = video::own(avcodec_alloc_context3(codec));
  context->width = recipe.format.width;
  context->height = recipe.format.height;
  context->pix_fmt = recipe.format.pixels;
  context->time_base = {1, 30};
  context->framerate = {30, 1};
  context->bit_rate = std::int64_t{1000} * recipe.kbit_per_second;
  const std::string options =
      "log-level=none:pools=1:frame-threads=1:info=0:scenecut=0:bframes=0:"
      "open-gop=0:rc-lookahead=8:min-keyint=1:keyint=" +
      std::to_string(recipe.gop) + ':' + recipe.x264_options;
  av_opt_set(context->priv_data, "preset", "superfast", 0);
  av_opt_set(context->priv_data, "x265-params", options.c_str(), 0);
  if (codec == nullptr || avcodec_open2(context.get(), codec, nullptr) < 0) {
    throw std::runtime_error("x265 refuses " + options);
  }
  return context;
}

struct Rewriter {
  std::function<void(h265::Sps&)> sps = [](h265::Sps&) {};
  std::function<void(h265::Pps&)> pps = [](h265::Pps&) {};
  // Takes each slice with its new parameter sets, and its data.
  std::function<std::vector<Bytes>(h265::Slice, ByteView)> slice;
};

Stream rewrite(Stream stream, const Rewriter& rewriter) {
  h265::ParameterSets old_sets;
  h265::ParameterSets new_sets;
  for (video::TimedUnit& timed : stream) {
    for (Bytes& nal : std::exchange(timed.unit.nals, {})) {
      old_sets.add(nal);
      if (std::optional<h265::Slice> slice = parse_slice(nal, old_sets, nullptr)) {
        slice->sets = new_sets.activate(slice->header.picture.slice_pic_parameter_set_id);
        std::ranges::move(rewriter.slice(*slice, ByteView(nal).subspan(slice->data_offset)),
                          std::back_inserter(timed.unit.nals));
        continue;
      }
      if (h265::nal_type(nal) == h265::NalType::kSps) {
        h265::Sps sps = h265::parse_sps(nal).value();
        rewriter.sps(sps);
        nal = write_sps(sps);
      } else if (h265::nal_type(nal) == h265::NalType::kPps) {
        h265::Pps pps = h265::parse_pps(nal).value();
        rewriter.pps(pps);
        nal = write_pps(pps);
      }
      new_sets.add(nal);
      timed.unit.nals.push_back(std::move(nal));
    }
  }
  return stream;
}

std::vector<Bytes> split_into_rows(h265::Slice slice, ByteView data) {
  std::vector<Bytes> segments;
  for (const std::size_t size : std::vector(slice.header.substream_sizes)) {
    slice.header.substream_sizes = {size};
    const Bytes row = keep_substreams(slice, data, 1).value();
    segments.push_back(write_slice(slice, row));
    data = data.subspan(size);
    slice.header.dependent_slice_segment_flag = true;
    slice.header.slice_segment_address += slice.sps().width_in_ctbs();
  }
  segments.push_back(write_slice(slice, data));
  return segments;
}

}  // namespace

Stream encode_h265(const Recipe& recipe) {
  const video::CodecPtr context = open_x265(recipe);
  const video::PacketPtr packet = video::own(av_packet_alloc());
  media::Scaler scaler;
  Stream stream;
  for (int index = 0; index <= recipe.frames; ++index) {
    video::FramePtr frame;
    if (index < recipe.frames) {
      frame = scaler.convert(source_frame(recipe, index), recipe.format);
      frame->pts = index;
      frame->pict_type = AV_PICTURE_TYPE_NONE;
    }
    avcodec_send_frame(context.get(), frame.get());
    while (avcodec_receive_packet(context.get(), packet.get()) >= 0) {
      constexpr int kLead = 4;  // frames, from decoding the first picture to showing it
      stream.push_back({video::read_annex_b(ByteView(packet->data, packet->size), Codec::kH265),
                        {Time((packet->pts + kLead) * kFrameDuration),
                         Time(std::ssize(stream) * kFrameDuration), kFrameDuration}});
    }
  }
  return stream;
}

Stream with_dependent_slices(const Stream& stream) {
  return rewrite(stream,
                 {.pps = [](h265::Pps& pps) { pps.dependent_slice_segments_enabled_flag = true; },
                  .slice = split_into_rows});
}

Stream with_tiles(const Stream& stream) {
  const auto enlarge = [](h265::Sps& sps) {
    sps.pic_width_in_luma_samples *= 2;
    sps.pic_height_in_luma_samples *= 2;
  };
  const auto repeat = [](h265::Slice slice, ByteView data) {
    std::vector<Bytes> tiles;
    for (int address = 0; address < slice.scan().size(); address += slice.scan().size() / 4) {
      slice.header.slice_segment_address = slice.scan().raster_of(address);
      tiles.push_back(write_slice(slice, data));
    }
    return tiles;
  };
  return rewrite(stream, {enlarge,
                          [](h265::Pps& pps) {
                            pps.tiles = h265::Tiles{{1, 1}};
                          },
                          repeat});
}

Stream with_long_term_references(const Stream& stream) {
  const auto relabel = [](h265::Slice slice, ByteView data) {
    h265::PictureHeader& header = slice.header.picture;
    if (header.short_term.size() == 2) {
      header.short_term.pop_back();
      header.short_term_ref_pic_set_idx.reset();
      // Each way of naming it in turn.
      const int turn = header.slice_pic_order_cnt_lsb % 3;
      header.long_term = {{turn == 0 ? std::optional(0) : std::nullopt, 0, true,
                           turn == 1 ? std::optional(0) : std::nullopt}};
    }
    return std::vector<Bytes>{write_slice(slice, data)};
  };
  return rewrite(stream, {.sps = [](h265::Sps& sps) { sps.long_term_candidates.emplace(2); },
                          .slice = relabel});
}

const std::vector<NamedStream>& varied_h265_streams() {
  const auto make = [](const std::string& options, media::PictureFormat format = {200, 136}) {
    return encode_h265({options, 60, 20, 250, format});
  };
  const std::string b_frames = "bframes=3:b-adapt=0:ref=3:";
  static const std::vector<NamedStream> streams = {
      {"wavefronts", make("ref=2:sao=1:weightp=1:hash=1")},
      {"one slice", make("wpp=0:temporal-mvp=0:aud=1")},
      {"slices", make("ctu=16:slices=3:log2-max-poc-lsb=4")},
      {"b pyramid", make(b_frames + "ctu=64:weightb=1:cu-lossless=1:tu-intra-depth=3:wpp=0")},
      {"cra with rasl", make(b_frames + "open-gop=1:slices=2:keyint=18")},
      {"radl", make(b_frames + "radl=2:min-keyint=20")},
      {"temporal layers", make(b_frames + "temporal-layers=1:scaling-list=default")},
      {"main 10", make("slices=2", {200, 136, AV_PIX_FMT_YUV420P10})},
      {"4:2:2", make("min-cu-size=16:slices=2", {200, 136, AV_PIX_FMT_YUV422P10})},
      {"dependent slices", with_dependent_slices(make("ref=2"))},
      {"tiles", with_tiles(make("wpp=0", {128, 64}))},
      {"long-term", with_long_term_references(make("ref=2:slices=2"))},
  };
  return streams;
}

}  // namespace triage::test
