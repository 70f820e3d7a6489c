using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace OrtZipServ.Rewrite.GenAI;

/// <summary>A <c>genai_config.json</c>. Whatever is not edited here keeps its value and its place.</summary>
internal sealed class GenAIConfig
{
    public const string FileName = "genai_config.json";

    private const string SessionOptionsKey = "session_options";
    private const string LibraryKey = "custom_ops_library";
    private const string LibrariesKey = "custom_ops_libraries";

    private static readonly UTF8Encoding Utf8 = new(encoderShouldEmitUTF8Identifier: false, throwOnInvalidBytes: true);

    private static readonly JsonDocumentOptions Reading = new()
    {
        AllowDuplicateProperties = false,
        AllowTrailingCommas = true,
        CommentHandling = JsonCommentHandling.Skip,
    };

    private static readonly JsonSerializerOptions Writing = new()
    {
        WriteIndented = true,
        IndentSize = 4,
        NewLine = "\n",
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    private readonly JsonObject _root;
    private readonly JsonObject _decoder;

    /// <exception cref="ModelException">The file is not a GenAI configuration.</exception>
    public GenAIConfig(string path)
    {
        FullPath = path;
        try
        {
            // ReadAllText follows a byte-order mark.
            _root = JsonNode.Parse(File.ReadAllText(path, Utf8), documentOptions: Reading) as JsonObject ?? [];
        }
        catch (Exception exception) when (exception is JsonException or DecoderFallbackException)
        {
            throw new ModelException(
                $"'{path}' is not valid JSON in UTF-8 ({exception.Message}). Correct it, or export the model again.",
                exception);
        }

        _decoder = (_root["model"] as JsonObject)?["decoder"] as JsonObject
            ?? throw new ModelException(
                $"'{path}' has no model.decoder section. Correct it, or export the model again.");
    }

    public string FullPath { get; }

    public string Folder => Path.GetDirectoryName(FullPath)!;

    /// <summary>The options of each session. A model without options of its own runs with the decoder's.</summary>
    private IEnumerable<JsonObject> Sessions => SessionsIn(_root["model"]);

    public static IEnumerable<GenAIConfig> Among(IEnumerable<string> files) =>
        files.Where(file => Path.GetFileName(file) == FileName).Select(file => new GenAIConfig(file));

    /// <summary>The whole number at <paramref name="keys"/> under the decoder's section, or null.</summary>
    public long? DecoderNumber(params string[] keys) =>
        keys.Aggregate<string, JsonNode?>(_decoder, (node, key) => (node as JsonObject)?[key]) is JsonValue value
        && value.TryGetValue(out long number) ? number : null;

    /// <summary>
    /// Has every session load <paramref name="name"/>, beside any other library, in place of an earlier one of ours.
    /// </summary>
    public void SetLibrary(string name)
    {
        RemoveLibrary();
        if (_decoder[SessionOptionsKey] is not JsonObject)
        {
            _decoder[SessionOptionsKey] = new JsonObject();
        }

        foreach (JsonObject session in Sessions)
        {
            if (session[LibraryKey] is null)
            {
                session[LibraryKey] = name;
            }
            else if (session[LibrariesKey] is JsonArray libraries)
            {
                libraries.Add((JsonNode)name);
            }
            else
            {
                session[LibrariesKey] = new JsonArray(name);
            }
        }
    }

    public void RemoveLibrary()
    {
        foreach (JsonObject session in Sessions)
        {
            if (IsOurs(session[LibraryKey]))
            {
                session.Remove(LibraryKey);
            }

            if (session[LibrariesKey] is JsonArray libraries && libraries.RemoveAll(IsOurs) > 0 && libraries.Count == 0)
            {
                session.Remove(LibrariesKey);
            }
        }
    }

    public void UseCpuProvider()
    {
        foreach (JsonObject session in Sessions.Where(session => session.ContainsKey("provider_options")))
        {
            session["provider_options"] = new JsonArray();
        }
    }

    /// <summary>
    /// Writes the file, without the byte-order mark that GenAI would reject, and replaces an earlier one whole.
    /// </summary>
    public void Save(string path)
    {
        File.WriteAllText(path + ".partial", _root.ToJsonString(Writing), Utf8);
        File.Move(path + ".partial", path, overwrite: true);
    }

    private static bool IsOurs(JsonNode? entry) =>
        entry is JsonValue value && value.TryGetValue(out string? path) && NativeLibraryFile.IsLibrary(path);

    private static IEnumerable<JsonObject> SessionsIn(JsonNode? node) => node switch
    {
        JsonObject section => section.SelectMany(entry =>
            entry is { Key: SessionOptionsKey, Value: JsonObject session } ? [session] : SessionsIn(entry.Value)),
        JsonArray items => items.SelectMany(SessionsIn),
        _ => [],
    };
}
