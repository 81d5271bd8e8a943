use polypitch_io::{AtomicFile, AudioFile, Error, JsonReport, ModelFile, PitchFile, Plot, RowWriter,
    VoiceFiles, Warning, WavStream, load_model, parse_frame_pitches, parse_tracks, read_audio,
    read_frame_pitches, read_pitch_file, read_tracks, save_audio, save_frame_pitches, save_model, save_tracks,
    write_frame_pitches, write_midi, write_model, write_pitch_tier, write_tracks};
use polypitch_io::limits::*;

use crate::prelude::*;

implements!(AtomicFile: Debug + Send + Sync);
fn atomic_file_create(path: impl AsRef<Path>) -> Result<AtomicFile, Error> { AtomicFile::create(path) }
fn atomic_file_commit(this: AtomicFile) -> Result<(), Error> { AtomicFile::commit(this) }
fn atomic_file_commit_all(files: impl IntoIterator<Item = AtomicFile>) -> Result<(), Error> { AtomicFile::commit_all(files) }
fn atomic_file_fill(this: &mut AtomicFile, write: impl FnOnce(&mut dyn Write) -> Result<(), Error>) -> Result<(), Error> { AtomicFile::fill(this, write) }
fn free_read_audio(path: impl AsRef<Path>) -> Result<Audio, Error> { read_audio(path) }
implements!(AudioFile: Send + Sync);
fn audio_file_open(path: impl AsRef<Path>) -> Result<AudioFile, Error> { AudioFile::open(path) }
fn audio_file_from_reader(name: impl AsRef<Path>, reader: impl Read) -> Result<AudioFile, Error> { AudioFile::from_reader(name, reader) }
fn audio_file_channel(this: AudioFile, index: usize) -> Result<AudioFile, Error> { AudioFile::channel(this, index) }
fn audio_file_channel_count(this: &AudioFile) -> usize { AudioFile::channel_count(this) }
fn audio_file_path<'s>(this: &'s AudioFile) -> &'s Path { AudioFile::path(this) }
fn audio_file_count_samples(this: &mut AudioFile) -> Result<u64, Error> { AudioFile::count_samples(this) }
fn audio_file_warnings(this: &AudioFile) -> Vec<Warning> { AudioFile::warnings(this) }
fn audio_file_read_to_end(this: &mut AudioFile) -> Result<Audio, Error> { AudioFile::read_to_end(this) }
implements!(AudioFile: AudioSource);
implements!(Warning: Clone + Copy + Debug + PartialEq + Send + Sync);
variant!(Warning::Truncated { seconds: _, .. });
variant!(Warning::Damaged { seconds: _, .. });
implements!(Warning: std::fmt::Display);
implements!(WavStream<std::fs::File>: Send + Sync);
fn wav_stream_new<R: Read + Send>(reader: R) -> Result<WavStream<R>, Error> { <WavStream<R>>::new(reader) }
fn wav_stream_channel<R: Read + Send>(this: WavStream<R>, index: usize) -> Result<WavStream<R>, Error> { <WavStream<R>>::channel(this, index) }
fn wav_stream_warnings<R: Read + Send>(this: &WavStream<R>) -> Vec<Warning> { <WavStream<R>>::warnings(this) }
fn free_save_audio(path: impl AsRef<Path>, audio: &Audio) -> Result<(), Error> { save_audio(path, audio) }
implements!(VoiceFiles: Debug + Send + Sync);
fn voice_files_create(folder: impl AsRef<Path>, voices: usize, sample_rate: u32) -> Result<VoiceFiles, Error> { VoiceFiles::create(folder, voices, sample_rate) }
fn voice_files_path(folder: impl AsRef<Path>, voice: usize) -> PathBuf { VoiceFiles::path(folder, voice) }
fn voice_files_voice_count(this: &VoiceFiles) -> usize { VoiceFiles::voice_count(this) }
fn voice_files_write(this: &mut VoiceFiles, blocks: &[impl AsRef<[f32]>]) -> Result<(), Error> { VoiceFiles::write(this, blocks) }
fn voice_files_commit(this: VoiceFiles) -> Result<(), Error> { VoiceFiles::commit(this) }
implements!(Error: Debug + std::error::Error + Send + Sync);
variant!(Error::File { path: _, cause: _, .. });
variant!(Error::Io(_));
variant!(Error::Core(_));
variant!(Error::NotAudio);
variant!(Error::UnsupportedAudio { format: _, .. });
variant!(Error::NotWav);
variant!(Error::DamagedAudio { problem: _, .. });
variant!(Error::Channels { channels: _, .. });
variant!(Error::NoSuchChannel { index: _, channels: _, .. });
variant!(Error::Line { line: _, problem: _, .. });
variant!(Error::NoRows);
variant!(Error::DamagedModel { problem: _, .. });
variant!(Error::ModelTooLarge { bytes: _, .. });
variant!(Error::NewerModel { actual: _, supported: _, .. });
variant!(Error::WrongModel { actual: _, expected: _, made_by: _, .. });
fn error_without_path<'s>(this: &'s Error) -> &'s Error { Error::without_path(this) }
implements!(JsonReport: Clone + Debug + Default + PartialEq + Send + Sync);
fn json_report_new() -> JsonReport { JsonReport::new() }
fn json_report_source(this: JsonReport, name: impl Into<String>) -> JsonReport { JsonReport::source(this, name) }
fn json_report_setting(this: JsonReport, name: impl Into<String>, text: impl Into<String>) -> JsonReport { JsonReport::setting(this, name, text) }
fn json_report_number(this: JsonReport, name: impl Into<String>, value: f64) -> JsonReport { JsonReport::number(this, name, value) }
fn json_report_write_tracks(this: &JsonReport, out: impl Write, tracks: &Tracks) -> Result<(), Error> { JsonReport::write_tracks(this, out, tracks) }
fn json_report_write_frame_pitches(this: &JsonReport, out: impl Write, pitches: &FramePitches) -> Result<(), Error> { JsonReport::write_frame_pitches(this, out, pitches) }
fn free_write_midi(out: impl Write, tracks: &Tracks) -> Result<(), Error> { write_midi(out, tracks) }
fn free_write_pitch_tier(out: impl Write, voice: Voice<'_>) -> Result<(), Error> { write_pitch_tier(out, voice) }
const _: usize = MAX_CHANNELS;
const _: u64 = MAX_MODEL_BYTES;
const _: usize = MAX_LINE_LENGTH;
fn free_save_model<M: Model>(path: impl AsRef<Path>, model: &M) -> Result<(), Error> { save_model::<M>(path, model) }
fn free_load_model<M: Model>(path: impl AsRef<Path>) -> Result<M, Error> { load_model::<M>(path) }
fn free_write_model<M: Model>(out: impl Write, model: &M) -> Result<(), Error> { write_model::<M>(out, model) }
implements!(ModelFile: Clone + Debug + PartialEq + Send + Sync);
fn model_file_open(path: impl AsRef<Path>) -> Result<ModelFile, Error> { ModelFile::open(path) }
fn model_file_from_bytes(bytes: &[u8]) -> Result<ModelFile, Error> { ModelFile::from_bytes(bytes) }
fn model_file_kind<'s>(this: &'s ModelFile) -> &'s str { ModelFile::kind(this) }
fn model_file_data<'s>(this: &'s ModelFile) -> &'s ModelData { ModelFile::data(this) }
fn model_file_model<M: Model>(this: &ModelFile) -> Result<M, Error> { ModelFile::model::<M>(this) }
implements!(Plot: Clone + Debug + Send + Sync);
fn plot_tracks(tracks: &Tracks, audio: impl IntoSource) -> Result<Plot, Error> { Plot::tracks(tracks, audio) }
fn plot_frame_pitches(pitches: &FramePitches, audio: impl IntoSource) -> Result<Plot, Error> { Plot::frame_pitches(pitches, audio) }
fn plot_title(this: Plot, title: impl Into<String>) -> Plot { Plot::title(this, title) }
fn plot_write_png(this: &Plot, out: impl Write) -> Result<(), Error> { Plot::write_png(this, out) }
fn plot_write_svg(this: &Plot, out: impl Write) -> Result<(), Error> { Plot::write_svg(this, out) }
implements!(PitchFile: Clone + Debug + PartialEq + Send + Sync);
variant!(PitchFile::Tracks(_));
variant!(PitchFile::FramePitches(_));
fn free_read_tracks(path: impl AsRef<Path>) -> Result<Tracks, Error> { read_tracks(path) }
fn free_read_frame_pitches(path: impl AsRef<Path>) -> Result<FramePitches, Error> { read_frame_pitches(path) }
fn free_read_pitch_file(path: impl AsRef<Path>) -> Result<PitchFile, Error> { read_pitch_file(path) }
fn free_parse_tracks(reader: impl Read) -> Result<Tracks, Error> { parse_tracks(reader) }
fn free_parse_frame_pitches(reader: impl Read) -> Result<FramePitches, Error> { parse_frame_pitches(reader) }
fn free_save_tracks(path: impl AsRef<Path>, tracks: &Tracks) -> Result<(), Error> { save_tracks(path, tracks) }
fn free_save_frame_pitches(path: impl AsRef<Path>, pitches: &FramePitches) -> Result<(), Error> { save_frame_pitches(path, pitches) }
fn free_write_tracks(out: impl Write, tracks: &Tracks) -> Result<(), Error> { write_tracks(out, tracks) }
fn free_write_frame_pitches(out: impl Write, pitches: &FramePitches) -> Result<(), Error> { write_frame_pitches(out, pitches) }
implements!(RowWriter<std::fs::File>: Debug + Send + Sync);
fn row_writer_new<W: Write>(out: W, grid: FrameGrid) -> RowWriter<W> { <RowWriter<W>>::new(out, grid) }
fn row_writer_track_header<W: Write>(this: &mut RowWriter<W>, voices: usize) -> Result<(), Error> { <RowWriter<W>>::track_header(this, voices) }
fn row_writer_track_row<W: Write>(this: &mut RowWriter<W>, voices: &[Option<Pitch>]) -> Result<(), Error> { <RowWriter<W>>::track_row(this, voices) }
fn row_writer_pitch_row<W: Write>(this: &mut RowWriter<W>, pitches: &[Pitch]) -> Result<(), Error> { <RowWriter<W>>::pitch_row(this, pitches) }
fn row_writer_flush<W: Write>(this: &mut RowWriter<W>) -> Result<(), Error> { <RowWriter<W>>::flush(this) }
