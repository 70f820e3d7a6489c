// A streaming chat on stock ONNX Runtime GenAI. Nothing here knows of compression: the genai_config.json that
// `ortzip compress` writes names the operator library, and the library is in the model's folder.
using Microsoft.Extensions.AI;
using Microsoft.ML.OnnxRuntimeGenAI;

if (args is not [string folder])
{
    Console.Error.WriteLine("Usage: Chat MODEL_FOLDER");
    return 2;
}

// The handle shuts GenAI down in order. The client is an IChatClient that applies the model's chat template.
// It makes a URI of the folder's path, which fails on one that starts with a dot.
using var runtime = new OgaHandle();
using var client = new OnnxRuntimeGenAIChatClient(Path.GetFullPath(folder));
var options = new ChatOptions { MaxOutputTokens = 128 };
List<ChatMessage> history = [];

Console.Error.Write("> ");
while (Console.ReadLine() is { Length: > 0 } question)
{
    history.Add(new ChatMessage(ChatRole.User, question));
    List<ChatResponseUpdate> answer = [];
    await foreach (ChatResponseUpdate update in client.GetStreamingResponseAsync(history, options))
    {
        Console.Write(update.Text);
        answer.Add(update);
    }

    history.AddMessages(answer);
    Console.WriteLine();
    Console.Error.Write("> ");
}

return 0;
