using System.Text.Json;

namespace OrtZipServ.Generation;

/// <summary>The graphs of an export, and the place of its configuration and tokenizer.</summary>
/// <param name="Decoder">The graph that gives logits.</param>
/// <param name="Folder">The folder that holds the configuration and the tokenizer.</param>
internal sealed record ModelFiles(string Decoder, string Folder)
{
    private const string GenAIConfig = "genai_config.json";

    private static readonly string[] DecoderNames = ["model.onnx", "decoder_model_merged.onnx", "decoder_model.onnx"];
    private static readonly string[] Companions = [GenAIConfig, "tokenizer.json", "tokenizer.model"];

    /// <summary>The encoder that Optimum writes beside a decoder that needs one.</summary>
    public string Encoder => Path.Combine(Path.GetDirectoryName(Decoder)!, "encoder_model.onnx");

    /// <summary>Resolves an <c>.onnx</c> file or a model folder.</summary>
    public static ModelFiles Locate(string path)
    {
        string full = Path.TrimEndingDirectorySeparator(Path.GetFullPath(path));
        if (!Path.Exists(full))
        {
            throw new FileNotFoundException($"'{path}' does not exist. Give an .onnx file or a model folder.");
        }

        string decoder = File.Exists(full) ? full : FindDecoder(full);
        string folder = Path.GetDirectoryName(decoder)!;

        // Hugging Face repositories keep the graphs in onnx/ and everything else above it.
        bool nested = Path.GetFileName(folder) == "onnx" && !Companions.Any(name => Find(folder, name) is not null);
        string above = Directory.Exists(full) && File.Exists(Path.Combine(full, GenAIConfig)) ? full : folder;
        return new ModelFiles(decoder, nested ? Path.GetDirectoryName(folder)! : above);
    }

    /// <summary>The path of a file beside the model, or null if there is none.</summary>
    public string? Find(string name) => Find(Folder, name);

    public JsonElement ReadJson(string name) => JsonFile.Read(Find(name));

    public JsonSettings ReadSettings(string name) => JsonSettings.Read(Find(name));

    private static string? Find(string folder, string name) =>
        Path.Combine(folder, name) is var path && File.Exists(path) ? path : null;

    private static string FindDecoder(string folder)
    {
        if (JsonFile.Read(Find(folder, GenAIConfig)).At("model", "decoder", "filename").AsString() is { } named)
        {
            return Find(folder, named) ?? throw new FileNotFoundException(
                $"{GenAIConfig} names '{named}', which is not in '{folder}'. Copy the whole export.");
        }

        string[] graphs = Directory.GetFiles(folder, "*.onnx");
        if (graphs.Length == 0 && Directory.Exists(Path.Combine(folder, "onnx")))
        {
            return FindDecoder(Path.Combine(folder, "onnx"));
        }

        return graphs.Length switch
        {
            0 => throw new FileNotFoundException($"'{folder}' holds no .onnx file. Export the model to ONNX first."),
            1 => graphs[0],
            _ => DecoderNames.Select(name => Find(folder, name)).FirstOrDefault(path => path is not null)
                ?? throw new InvalidDataException($"'{folder}' holds several .onnx files. Give the decoder's path."),
        };
    }
}
