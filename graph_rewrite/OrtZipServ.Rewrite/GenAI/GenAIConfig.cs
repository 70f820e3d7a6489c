using System.Globalization;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using OrtZipServ.Json;
using OrtZipServ.Rewrite.Files;

namespace OrtZipServ.Rewrite.GenAI;

/// <summary>A <c>genai_config.json</c>. Whatever is not edited here keeps its value and its place.</summary>
internal sealed class GenAIConfig
{
    public const string FileName = "genai_config.json";

    private const string SessionOptionsKey = "session_options";
    private const string ProvidersKey = "provider_options";
    private const string LibraryKey = "custom_ops_library";
    private const string LibrariesKey = "custom_ops_libraries";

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
        : this(path, Read(path))
    {
    }

    /// <summary>A configuration that would be the file <paramref name="path"/> if it were saved.</summary>
    public GenAIConfig(string path, JsonObject root)
    {
        (FullPath, _root) = (path, root);
        _decoder = (_root["model"] as JsonObject)?["decoder"] as JsonObject
            ?? throw new ModelException(
                $"'{path}' has no model.decoder section. Correct it, or export the model again.");
    }

    public string FullPath { get; }

    public string Folder => Path.GetDirectoryName(FullPath)!;

    /// <summary>The parts of <c>model</c>, such as the decoder, a draft model and a vision model.</summary>
    public IEnumerable<(string Key, JsonObject Value)> Sections =>
        from entry in (JsonObject)_root["model"]!
        where entry.Value is JsonObject
        select (entry.Key, (JsonObject)entry.Value!);

    /// <summary>Each section that names a model, the stages of pipelines included.</summary>
    public IEnumerable<GenAIModel> Models => Sections.SelectMany(section => ModelsIn(section.Value, [section.Key]));

    /// <summary>The libraries that any session loads, as they are spelled here.</summary>
    public IEnumerable<string> Libraries => Sessions
        .SelectMany(session => (session[LibrariesKey] as JsonArray ?? []).Prepend(session[LibraryKey]))
        .OfType<JsonValue>().Select(library => library.ToString()).Distinct();

    /// <summary>The execution providers that any session asks for.</summary>
    public IEnumerable<string> Providers => Sessions.SelectMany(session => session[ProvidersKey] as JsonArray ?? [])
        .OfType<JsonObject>().SelectMany(options => options.Select(provider => provider.Key)).Distinct();

    private IEnumerable<JsonObject> Sessions => SessionsIn(_root["model"]);

    public static IEnumerable<GenAIConfig> Among(IEnumerable<string> files) =>
        files.Where(file => Path.GetFileName(file) == FileName).Select(file => new GenAIConfig(file));

    /// <summary>The nearest configuration in a folder that holds <paramref name="model"/>, or null.</summary>
    public static GenAIConfig? Above(string model) => Among(
        RealPath.Ancestors(Path.GetDirectoryName(model)).Select(folder => Path.Join(folder, FileName))
            .Where(File.Exists)).FirstOrDefault();

    /// <summary>The full path that a value names, or null if it names none.</summary>
    public static string? Resolve(string folder, JsonNode? name) =>
        name is JsonValue value && value.TryGetValue(out string? path) && path.Length > 0
        && !path.Contains('\0', StringComparison.Ordinal) ? Path.GetFullPath(path, folder) : null;

    /// <summary>A whole number that is not negative, in any spelling, or null.</summary>
    public static long? WholeNumber(JsonNode? node) =>
        long.TryParse(node?.ToString(), NumberStyles.Float, CultureInfo.InvariantCulture, out long value) && value >= 0
            ? value
            : null;

    /// <summary>
    /// The whole number at <paramref name="keys"/> in <paramref name="model"/>'s section, else in the decoder's.
    /// </summary>
    public long? Number(string model, params string[] keys) => Models.Where(named => named.FullPath == model)
        .Select(named => named.Section).Append(_decoder)
        .Select(section => keys.Aggregate<string, JsonNode?>(section, (node, key) => (node as JsonObject)?[key]))
        .Select(WholeNumber).FirstOrDefault(number => number is not null);

    /// <summary>
    /// Has every session load <paramref name="name"/>, beside any other library, in place of an earlier one of ours.
    /// </summary>
    public void SetLibrary(string name)
    {
        RemoveLibrary();

        // Any other model without options of its own runs with the decoder's, provider and all, and must go on so.
        foreach ((_, JsonObject section) in Sections.Where(section => section.Key is "decoder" or "draft"))
        {
            if (section[SessionOptionsKey] is not JsonObject)
            {
                section[SessionOptionsKey] = new JsonObject();
            }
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
        foreach (JsonObject session in Sessions.Where(session => session.ContainsKey(ProvidersKey)))
        {
            session[ProvidersKey] = new JsonArray();
        }
    }

    /// <summary>
    /// Writes the file, without the byte-order mark that GenAI would reject, and replaces an earlier one whole.
    /// </summary>
    public void Save(string path) =>
        FileReplacement.Write(path, file => file.Write(Encoding.UTF8.GetBytes(_root.ToJsonString(Writing))));

    private static bool IsOurs(JsonNode? entry) =>
        entry is JsonValue value && value.TryGetValue(out string? path) && NativeLibraryFile.IsLibrary(path);

    private static IEnumerable<JsonObject> SessionsIn(JsonNode? node) => node switch
    {
        JsonObject section => section.SelectMany(entry =>
            entry is { Key: SessionOptionsKey, Value: JsonObject session } ? [session] : SessionsIn(entry.Value)),
        JsonArray items => items.SelectMany(SessionsIn),
        _ => [],
    };

    private static JsonObject Read(string path)
    {
        try
        {
            return (JsonObject)Editable(JsonFile.Read(path), path)!;
        }
        catch (InvalidDataException exception)
        {
            throw new ModelException(exception.Message, exception);
        }
    }

    // GenAI applies both of two members with one name, so neither may be overlooked here.
    private static JsonNode? Editable(JsonElement element, string path) => element.ValueKind switch
    {
        JsonValueKind.Array => new JsonArray([.. element.EnumerateArray().Select(item => Editable(item, path))]),
        JsonValueKind.Object => new JsonObject(element.EnumerateObject().GroupBy(member => member.Name).Select(same =>
            same.Count() == 1
                ? KeyValuePair.Create(same.Key, Editable(same.First().Value, path))
                : throw new ModelException($"'{path}' has '{same.Key}' twice in one section. Remove one."))),
        _ => JsonValue.Create(element),
    };

    private IEnumerable<GenAIModel> ModelsIn(JsonNode? node, string[] keys) => node switch
    {
        JsonObject section => section.SelectMany(entry =>
            entry.Key == "filename" && Resolve(Folder, entry.Value) is { } path
                ? [new GenAIModel(keys, section, path)]
                : ModelsIn(entry.Value, [.. keys, entry.Key])),
        JsonArray items => items.SelectMany(item => ModelsIn(item, keys)),
        _ => [],
    };
}
